package catchup

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/OffchainLabs/prysm/v6/consensus-types/primitives"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"
	"golang.org/x/time/rate"

	"github.com/aetherweave/aetherweave/beacon-chain/internal/overlay"
)

// Mainnet's pace, and what a block takes to download and to import there.
const (
	slotLength    = 12 * time.Second
	slotsPerEpoch = 32
	fetchTime     = 30 * time.Millisecond
	importTime    = 50 * time.Millisecond
)

// branch has a block in every slot up to where it leaves the honest chain, and then in every nth.
type branch struct {
	leavesAt, every primitives.Slot
	// endsAt is 0 for one that keeps up with the clock.
	endsAt primitives.Slot
}

var honest = branch{every: 1}

func (b branch) has(slot primitives.Slot) bool {
	return (b.endsAt == 0 || slot <= b.endsAt) && (slot <= b.leavesAt || slot%b.every == 0)
}

// upTo returns its last block that is no later than the slot.
func (b branch) upTo(slot primitives.Slot) Point {
	for !b.has(slot) {
		slot--
	}
	point := Point{Slot: slot, Root: Root{byte(slot), byte(slot >> 8), 1}}
	if slot > b.leavesAt {
		point.Root[2] = byte(b.every)
	}
	return point
}

type conduct uint8

const (
	serves conduct = iota
	answersNothing
	drips
	stalls
	// servesOneBlock is as slow about it as it can be without being overtaken.
	servesOneBlock
)

type remote struct {
	Peer
	chain   branch
	conduct conduct
	lies    bool
	asked   int
	serving *rate.Limiter
}

// world is the chain and the network. Its fork choice takes the branch that has the most blocks.
type world struct {
	genesis  time.Time
	follower *Follower

	mu        sync.Mutex
	remotes   []*remote
	weight    map[Root]int
	head      Point
	final     primitives.Slot
	syncing   bool
	offline   bool
	overdrawn bool
}

func newWorld(own branch, head, now primitives.Slot) *world {
	w := &world{genesis: time.Now().Add(-time.Duration(now) * slotLength), weight: map[Root]int{}, syncing: true}
	w.final = head - slotsPerEpoch
	if own != honest {
		w.final = own.leavesAt - slotsPerEpoch
	}
	for slot := w.final; slot <= head; slot++ {
		if own.has(slot) {
			w.head = own.upTo(slot)
			w.weight[w.head.Root] = len(w.weight) + 1
		}
	}
	w.follower = New(w, w, Config{
		SlotLength: slotLength, SlotsPerEpoch: slotsPerEpoch, Batch: 64, Quorum: 3,
		Log: slog.New(slog.DiscardHandler),
	})
	return w
}

func (w *world) add(n int, standing overlay.Standing, like remote) (added []*remote) {
	for range n {
		r := like
		r.serving = rate.NewLimiter(64.0/30, 120)
		w.mu.Lock()
		r.Peer = Peer{ID: peer.ID(fmt.Sprint(len(w.remotes))), Standing: standing}
		w.remotes = append(w.remotes, &r)
		w.mu.Unlock()
		w.Poll(context.Background(), r.ID)
		added = append(added, &r)
	}
	return added
}

// run keeps the follower running until the test ends.
func (w *world) run(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		w.follower.Run(ctx)
	}()
	t.Cleanup(func() {
		cancel()
		<-ended
		require.False(t, w.overdrawn, "a peer was asked for more than it serves")
	})
}

// until gives up after an hour.
func (w *world) until(holds func() bool) time.Duration {
	started := time.Now()
	for !holds() && time.Since(started) < time.Hour {
		time.Sleep(100 * time.Millisecond)
	}
	return time.Since(started)
}

func (w *world) isSyncing() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.syncing
}

func (w *world) caughtUp() bool {
	head := w.Head()
	return !w.isSyncing() && head == honest.upTo(head.Slot) && head.Slot+1 >= w.Now()
}

func (w *world) timesAsked(remotes []*remote) (asked int) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, r := range remotes {
		asked += r.asked
	}
	return asked
}

func (w *world) Now() primitives.Slot       { return primitives.Slot(time.Since(w.genesis) / slotLength) }
func (w *world) Finalized() primitives.Slot { return w.final }

func (w *world) Head() Point {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.head
}

func (w *world) Holds(root Root) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.weight[root] > 0
}

func (w *world) SetSyncing(syncing bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.syncing = syncing
}

func (w *world) Peers() (peers []Peer) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, r := range w.remotes {
		r.Allowance = uint64(max(r.serving.Tokens(), 0))
		peers = append(peers, r.Peer)
	}
	return peers
}

func (w *world) remote(id peer.ID) *remote {
	return w.remotes[slices.IndexFunc(w.remotes, func(r *remote) bool { return r.ID == id })]
}

func (w *world) Poll(_ context.Context, id peer.ID) {
	w.mu.Lock()
	defer w.mu.Unlock()
	r := w.remote(id)
	r.Head, r.HeardAt = r.chain.upTo(w.Now()), time.Now()
	if r.lies {
		r.Head = Point{Slot: w.Now() + 2*slotsPerEpoch, Root: Root{31: 1}}
	}
}

func (w *world) Fetch(ctx context.Context, id peer.ID, request Request) (*Run, error) {
	w.mu.Lock()
	w.remote(id).asked++
	w.overdrawn = w.overdrawn || !w.remote(id).serving.AllowN(time.Now(), int(request.Count))
	r := *w.remote(id)
	w.mu.Unlock()

	var blocks []Point
	for slot := request.From; slot < request.From.Add(request.Count); slot++ {
		if r.chain.has(slot) && r.conduct != answersNothing {
			blocks = append(blocks, r.chain.upTo(slot))
		}
	}
	parent := r.chain.upTo(request.From - 1).Root
	if len(blocks) > 0 && parent != request.Tip && !w.Holds(parent) {
		time.Sleep(fetchTime)
		return nil, ErrUnlinked
	}
	took := fetchTime * time.Duration(len(blocks)+1)
	switch r.conduct {
	case drips:
		took = 9 * time.Second * time.Duration(len(blocks))
	case stalls:
		took = 100 * time.Hour
	case servesOneBlock:
		blocks, took = blocks[:min(len(blocks), 1)], leastPatience-time.Millisecond
	}
	select {
	case <-ctx.Done():
		return nil, ctx.Err()
	case <-time.After(took):
	}
	if len(blocks) == 0 {
		return nil, nil
	}
	return &Run{Parent: parent, Last: blocks[len(blocks)-1], Import: func(context.Context) error { return w.receive(parent, blocks) }}, nil
}

func (w *world) receive(parent Root, blocks []Point) error {
	for _, block := range blocks {
		if !w.Holds(block.Root) {
			time.Sleep(importTime)
		}
		w.mu.Lock()
		if w.offline || w.weight[parent] == 0 {
			w.mu.Unlock()
			return errors.New("cannot import")
		}
		w.weight[block.Root] = w.weight[parent] + 1
		if w.weight[block.Root] > w.weight[w.head.Root] {
			w.head = block
		}
		w.mu.Unlock()
		parent = block.Root
	}
	return nil
}
