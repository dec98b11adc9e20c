package gossip

import (
	"context"
	"slices"
	"sync"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/aetherweave/aetherweave/beacon-chain/internal/budget"
	"github.com/aetherweave/aetherweave/internal/foundation/base/bounded"
)

// The memory that pending messages may take, in bytes.
const (
	// sharedMemory is for all peers together. It holds about as many attestations as Prysm's own queue, which is one
	// slot's worth on mainnet.
	sharedMemory = 20 << 20
	// stakerMemory and strangerMemory are what each peer has to itself.
	stakerMemory, strangerMemory = 512 << 10, 32 << 10
	// entryOverhead is what keeping a message takes beyond its bytes.
	entryOverhead = 400

	knownBlocks = 4096
)

// pending holds the messages that wait for their turn, or for a block that the node lacks.
//
// Prysm would put an attestation for an unknown block in a queue that all peers share. It would ask chosen peers for
// the block, and later check the attestation without scoring its sender. A message that waits here instead goes through
// gossipsub like any other once its block has come, and a made-up root causes no request.
type pending struct {
	budget.Tally
	// known caches the roots that fork choice has been found to have.
	known *lru.Cache[Root, struct{}]
	wake  chan struct{}

	mu     sync.Mutex
	byRoot map[Root][]*entry
	// unchecked is the set of roots that fork choice has yet to be asked about.
	unchecked map[Root]bool
	// shared is the set of messages in shared memory, which holds only one copy of each.
	shared     map[wireID]bool
	sharedSize int
}

type entry struct {
	message
	queue   *queue
	arrived time.Time
	// isShared is false for a message in its peer's own memory.
	isShared bool
}

func (m message) memory() int { return m.Size() + entryOverhead }

// queue holds the pending messages of one stream. Its fields are guarded by all.mu.
type queue struct {
	all  *pending
	peer peer.ID
	// awaiting holds the entries that lack their block, by topic. ready holds the other entries, in order.
	awaiting map[string]map[*entry]bool
	ready    []*entry
	ownSize  int
	filled   chan struct{}
}

func newPending(peers budget.Peers) *pending {
	return &pending{
		Tally:     budget.Tally{Peers: peers},
		known:     bounded.Cache[Root, struct{}](knownBlocks, nil),
		wake:      make(chan struct{}, 1),
		byRoot:    map[Root][]*entry{},
		unchecked: map[Root]bool{},
		shared:    map[wireID]bool{},
	}
}

func (p *pending) open(id peer.ID) *queue {
	return &queue{all: p, peer: id, awaiting: map[string]map[*entry]bool{}, filled: make(chan struct{}, 1)}
}

// lacksBlockOf reports whether a message needs a block that is not in the known cache. That includes a block that fork
// choice has not been asked about yet.
func (p *pending) lacksBlockOf(m message) bool {
	if !m.needsBlock {
		return false
	}
	_, known := p.known.Get(m.needs)
	return !known
}

func (q *queue) ownMemory() int {
	if q.all.HasOwnBudget(q.peer) {
		return stakerMemory
	}
	return strangerMemory
}

// isSpareCopy reports whether a message can be dropped as a copy: it is already in shared memory, and the peer has no
// room for it in its own.
func (q *queue) isSpareCopy(m message) bool {
	room := q.ownMemory()
	q.all.mu.Lock()
	defer q.all.mu.Unlock()
	return q.all.shared[m.id] && q.ownSize+m.memory() > room
}

// add queues a message. If there is no memory for it, the message is dropped and counted.
func (q *queue) add(m message) {
	if !q.keep(&entry{message: m, queue: q, arrived: time.Now()}, q.ownMemory()) {
		q.all.CountDrop(q.peer)
	}
}

// keep stores an entry in its peer's own memory, whose size is room, or else in shared memory. It returns false if both
// are full.
func (q *queue) keep(e *entry, room int) bool {
	p := q.all
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case q.ownSize+e.memory() <= room:
		q.ownSize += e.memory()
	case p.shared[e.id]:
		return true
	case p.sharedSize+e.memory() <= sharedMemory:
		e.isShared = true
		p.shared[e.id] = true
		p.sharedSize += e.memory()
	default:
		return false
	}
	if !p.lacksBlockOf(e.message) {
		e.makeReady()
		return true
	}

	// The first message that waits for a block triggers a check of fork choice, since the node may have had the block
	// all along.
	if len(p.byRoot[e.needs]) == 0 {
		p.unchecked[e.needs] = true
		signal(p.wake)
	}
	p.byRoot[e.needs] = append(p.byRoot[e.needs], e)
	if q.awaiting[e.GetTopic()] == nil {
		q.awaiting[e.GetTopic()] = map[*entry]bool{}
	}
	q.awaiting[e.GetTopic()][e] = true
	return true
}

// makeReady, stopAwaiting and free are called with pending.mu held.

func (e *entry) makeReady() {
	e.queue.ready = append(e.queue.ready, e)
	signal(e.queue.filled)
}

func (e *entry) stopAwaiting() {
	onTopic := e.queue.awaiting[e.GetTopic()]
	delete(onTopic, e)
	if len(onTopic) == 0 {
		delete(e.queue.awaiting, e.GetTopic())
	}
}

func (e *entry) free() {
	p := e.queue.all
	if e.isShared {
		delete(p.shared, e.id)
		p.sharedSize -= e.memory()
	} else {
		e.queue.ownSize -= e.memory()
	}
}

func (q *queue) awaitsBlockOn(topic string) bool {
	q.all.mu.Lock()
	defer q.all.mu.Unlock()
	return len(q.awaiting[topic]) > 0
}

// next waits for a message that is ready.
func (q *queue) next(ctx context.Context) (message, error) {
	for {
		if e := q.pop(); e != nil {
			return e.message, nil
		}
		select {
		case <-q.filled:
		case <-ctx.Done():
			return message{}, context.Cause(ctx)
		}
	}
}

func (q *queue) pop() *entry {
	q.all.mu.Lock()
	defer q.all.mu.Unlock()
	if len(q.ready) == 0 {
		q.ready = nil
		return nil
	}
	e := q.ready[0]
	q.ready[0], q.ready = nil, q.ready[1:]
	e.free()
	return e
}

// close drops the messages of a stream that has ended.
func (q *queue) close() {
	q.all.mu.Lock()
	defer q.all.mu.Unlock()
	roots := map[Root]bool{}
	for _, onTopic := range q.awaiting {
		for e := range onTopic {
			roots[e.needs] = true
		}
	}
	for root := range roots {
		q.all.drop(root, func(e *entry) bool { return e.queue == q })
	}
	for _, e := range q.ready {
		e.free()
	}
}

// expire drops the messages that have waited too long for their block to be of use.
func (p *pending) expire() {
	p.mu.Lock()
	defer p.mu.Unlock()
	oldest := time.Now().Add(-voteLife())
	for root := range p.byRoot {
		p.drop(root, func(e *entry) bool { return e.arrived.Before(oldest) })
	}
}

// drop removes the unwanted entries among those that wait for a root. The caller holds p.mu.
func (p *pending) drop(root Root, unwanted func(*entry) bool) {
	p.byRoot[root] = slices.DeleteFunc(p.byRoot[root], func(e *entry) bool {
		if !unwanted(e) {
			return false
		}
		e.stopAwaiting()
		e.free()
		return true
	})
	if len(p.byRoot[root]) == 0 {
		delete(p.byRoot, root)
		delete(p.unchecked, root)
	}
}

// recheck has checkBlocks ask fork choice about a root.
func (p *pending) recheck(root Root) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.unchecked[root] = true
	signal(p.wake)
}

// checkBlocks asks fork choice about the unchecked roots, and releases the messages whose block it has. It runs on its
// own goroutine, so that no stream stalls during an import.
func (p *pending) checkBlocks(ctx context.Context, hasBlock func(Root) bool) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-p.wake:
		}
		p.mu.Lock()
		roots := p.unchecked
		p.unchecked = map[Root]bool{}
		p.mu.Unlock()
		for root := range roots {
			if hasBlock(root) {
				p.release(root)
			}
		}
	}
}

func (p *pending) release(root Root) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.known.Add(root, struct{}{})
	for _, e := range p.byRoot[root] {
		e.stopAwaiting()
		e.makeReady()
	}
	delete(p.byRoot, root)
}

// signal wakes the receiver of a channel without blocking. It does nothing if a signal is already waiting.
func signal(wake chan<- struct{}) {
	select {
	case wake <- struct{}{}:
	default:
	}
}
