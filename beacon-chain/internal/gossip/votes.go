package gossip

import (
	"context"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p/types"
	"github.com/OffchainLabs/prysm/v6/config/params"
	lru "github.com/hashicorp/golang-lru/v2"
	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/aetherweave/aetherweave/beacon-chain/internal/budget"
	"github.com/aetherweave/aetherweave/internal/base/bounded"
)

// The memory that waiting votes may take, in bytes.
const (
	// sharedVoteMemory holds about as many votes as Prysm's own queue, which is more than one slot's on mainnet.
	sharedVoteMemory = 20 << 20
	// Each peer also has some to itself.
	stakerVoteMemory, strangerVoteMemory = 512 << 10, 32 << 10
	// voteOverhead is what keeping a vote takes beyond its bytes.
	voteOverhead = 400

	knownBlocks = 4096
)

func carriesVotes(topic string) bool {
	return strings.Contains(topic, p2p.GossipAttestationMessage) || strings.Contains(topic, p2p.GossipAggregateAndProofMessage)
}

// votedBlock reads an attestation or an aggregate as Prysm does. What does not decode is Prysm's to reject.
func votedBlock(topic string, decoded []byte) (root Root, isVote bool) {
	if !carriesVotes(topic) {
		return root, false
	}
	digest, _ := p2p.ExtractGossipDigest(topic) // the node has joined the topic
	fork, _, _ := params.ForkDataFromDigest(digest)
	if newVote := types.AttestationMap[fork]; newVote != nil && strings.Contains(topic, p2p.GossipAttestationMessage) {
		if vote, err := newVote(); err == nil && vote.UnmarshalSSZ(decoded) == nil {
			return Root(vote.GetData().BeaconBlockRoot), true
		}
	} else if newAggregate := types.AggregateAttestationMap[fork]; newAggregate != nil {
		if signed, err := newAggregate(); err == nil && signed.UnmarshalSSZ(decoded) == nil {
			return Root(signed.AggregateAttestationAndProof().AggregateVal().GetData().BeaconBlockRoot), true
		}
	}
	return root, false
}

// pendingVotes keeps each vote for an unknown block until that block is imported.
//
// Prysm would put it in a queue that all peers share, ask chosen peers for its root, and later check it without scoring
// its sender. From here it goes through gossipsub like any other message, and a made-up root causes no request.
type pendingVotes struct {
	budget.Tally
	known *lru.Cache[Root, struct{}]
	wake  chan struct{}

	mu     sync.Mutex
	byRoot map[Root][]*vote
	// unchecked has the roots that fork choice is yet to be asked about.
	unchecked map[Root]bool
	// shared has the votes that take shared memory, which holds each only once.
	shared     map[wireID]bool
	sharedSize int
}

type vote struct {
	*pb.Message
	id      wireID
	queue   *voteQueue
	arrived time.Time
	// isShared is false for a vote in its peer's own memory.
	isShared bool
}

func (v *vote) size() int { return v.Size() + voteOverhead }

// voteQueue has the votes of one stream. Its fields are under the lock of all.
type voteQueue struct {
	all  *pendingVotes
	peer peer.ID
	// roots has the blocks that its votes wait for, and released the votes whose blocks have come.
	roots    map[Root]bool
	released []*vote
	ownSize  int
	ready    chan struct{}
}

func newPendingVotes(peers budget.Peers) *pendingVotes {
	return &pendingVotes{
		Tally:     budget.Tally{Peers: peers},
		known:     bounded.Cache[Root, struct{}](knownBlocks, nil),
		wake:      make(chan struct{}, 1),
		byRoot:    map[Root][]*vote{},
		unchecked: map[Root]bool{},
		shared:    map[wireID]bool{},
	}
}

func (p *pendingVotes) open(id peer.ID) *voteQueue {
	return &voteQueue{all: p, peer: id, roots: map[Root]bool{}, ready: make(chan struct{}, 1)}
}

// hold returns false if the vote's block is known. Otherwise it keeps the vote, or drops it for want of room.
func (q *voteQueue) hold(root Root, id wireID, message *pb.Message) bool {
	p := q.all
	if _, known := p.known.Get(root); known {
		return false
	}
	room := strangerVoteMemory
	if p.HasOwnBudget(q.peer) {
		room = stakerVoteMemory
	}
	if !q.keep(root, &vote{Message: message, id: id, queue: q, arrived: time.Now()}, room) {
		p.CountDrop(q.peer)
	}
	return true
}

func (q *voteQueue) keep(root Root, v *vote, room int) bool {
	p := q.all
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case q.ownSize+v.size() <= room:
		q.ownSize += v.size()
	case p.shared[v.id]:
		return true
	case p.sharedSize+v.size() <= sharedVoteMemory:
		v.isShared = true
		p.shared[v.id] = true
		p.sharedSize += v.size()
	default:
		return false
	}
	// The first vote for a block also finds out whether the node has had it all along.
	if len(p.byRoot[root]) == 0 {
		p.unchecked[root] = true
		signal(p.wake)
	}
	p.byRoot[root] = append(p.byRoot[root], v)
	q.roots[root] = true
	return true
}

// free gives a vote's memory back. The caller holds the lock.
func (v *vote) free() {
	if p := v.queue.all; v.isShared {
		delete(p.shared, v.id)
		p.sharedSize -= v.size()
	} else {
		v.queue.ownSize -= v.size()
	}
}

// waiting reports that the peer has voted for a block which the node still lacks.
func (q *voteQueue) waiting() bool {
	q.all.mu.Lock()
	defer q.all.mu.Unlock()
	return len(q.roots) > 0
}

// next waits for a vote whose block has come.
func (q *voteQueue) next(ctx context.Context) (*pb.Message, error) {
	for {
		if v := q.pop(); v != nil {
			return v.Message, nil
		}
		select {
		case <-q.ready:
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		}
	}
}

func (q *voteQueue) pop() *vote {
	q.all.mu.Lock()
	defer q.all.mu.Unlock()
	if len(q.released) == 0 {
		q.released = nil
		return nil
	}
	v := q.released[0]
	q.released = q.released[1:]
	v.free()
	return v
}

// close drops the votes of a stream that has ended.
func (q *voteQueue) close() {
	q.all.mu.Lock()
	defer q.all.mu.Unlock()
	for root := range q.roots {
		q.all.drop(root, func(v *vote) bool { return v.queue == q })
	}
	for _, v := range q.released {
		v.free()
	}
}

// expire drops the votes that are too old for a block to include.
func (p *pendingVotes) expire() {
	p.mu.Lock()
	defer p.mu.Unlock()
	oldest := time.Now().Add(-voteLife())
	for root := range p.byRoot {
		p.drop(root, func(v *vote) bool { return v.arrived.Before(oldest) })
	}
}

// drop is called with the lock held.
func (p *pendingVotes) drop(root Root, unwanted func(*vote) bool) {
	kept := slices.DeleteFunc(p.byRoot[root], func(v *vote) bool {
		if !unwanted(v) {
			return false
		}
		v.free()
		delete(v.queue.roots, root)
		return true
	})
	for _, v := range kept {
		v.queue.roots[root] = true
	}
	p.byRoot[root] = kept
	if len(kept) == 0 {
		delete(p.byRoot, root)
		delete(p.unchecked, root)
	}
}

func (p *pendingVotes) recheck(root Root) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.unchecked[root] = true
	signal(p.wake)
}

// checkBlocks asks fork choice on a goroutine of its own, so that no stream stands still during an import.
func (p *pendingVotes) checkBlocks(ctx context.Context, hasBlock func(Root) bool) {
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

func (p *pendingVotes) release(root Root) {
	p.known.Add(root, struct{}{})
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, v := range p.byRoot[root] {
		delete(v.queue.roots, root)
		v.queue.released = append(v.queue.released, v)
		signal(v.queue.ready)
	}
	delete(p.byRoot, root)
}

// signal does nothing if a signal is waiting already.
func signal(wake chan<- struct{}) {
	select {
	case wake <- struct{}{}:
	default:
	}
}
