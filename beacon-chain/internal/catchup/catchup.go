// Package catchup fetches the blocks that peers have and the node lacks, at its start and ever after.
//
// What a peer says of its chain decides only whether that peer is worth asking. It sets no target, wins no turn
// and moves nobody else's place in the chain. Every branch that is delivered goes to fork choice.
package catchup

import (
	"context"
	"errors"
	"log/slog"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/OffchainLabs/prysm/v6/consensus-types/primitives"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/aetherweave/aetherweave/beacon-chain/internal/overlay"
)

const stepInterval = 200 * time.Millisecond

// ErrUnlinked is a peer's answer that begins with a block whose parent the node lacks.
var ErrUnlinked = errors.New("its blocks are on a branch that begins earlier")

// Root names a block.
type Root [32]byte

// Point is a block's place in a chain.
type Point struct {
	Root Root
	Slot primitives.Slot
}

// Peer is a connected peer.
type Peer struct {
	ID       peer.ID
	Standing overlay.Standing
	// Head is what it has claimed, and HeardAt when. That is zero if it has said nothing yet.
	Head    Point
	HeardAt time.Time
	// Allowance is how many slots it would serve now.
	Allowance uint64
}

// Request asks for a peer's blocks in a range of slots.
type Request struct {
	From  primitives.Slot
	Count uint64
	// Tip may be the first block's parent, though the chain is still importing it.
	Tip Root
}

// Run is a chain of blocks, each signed by a validator, whose sidecars are stored.
type Run struct {
	Parent Root
	Last   Point
	Import func(context.Context) error
}

// Chain is the node's own.
type Chain interface {
	Now() primitives.Slot
	Head() Point
	// Finalized is the first slot of the finalized epoch.
	Finalized() primitives.Slot
	// Holds reports a block that is in fork choice.
	Holds(Root) bool
	// SetSyncing stops and resumes gossip and the validators' duties. The node starts as syncing.
	SetSyncing(bool)
}

// Network is the node's peers.
type Network interface {
	Peers() []Peer
	// Poll asks a peer for its head.
	Poll(context.Context, peer.ID)
	// Fetch returns nil for a range without blocks.
	Fetch(context.Context, peer.ID, Request) (*Run, error)
}

// Config is the chain's pace, and Prysm's flags for syncing.
type Config struct {
	SlotLength    time.Duration
	SlotsPerEpoch primitives.Slot
	// Batch is the most slots in one request.
	Batch uint64
	// Quorum peers must have named a head before a sync can end. With 0 the first is skipped.
	Quorum int
	Log    *slog.Logger
}

// EpochLength is how long an epoch takes.
func (c Config) EpochLength() time.Duration { return time.Duration(c.SlotsPerEpoch) * c.SlotLength }

// Follower is used by the goroutine of Run alone, but for UsesStrangers.
type Follower struct {
	Config
	chain   Chain
	network Network

	random  *rand.Rand
	started time.Time
	sources map[peer.ID]*source
	// asking has the requests that are under way, the oldest first.
	asking  []*question
	answers chan *question
	// patience is how long a request is waited for before another peer is asked as well.
	patience time.Duration
	verdict  verdict
	errands  sync.WaitGroup

	// strangersHelpedAt is when an unchosen peer last brought blocks, unless a chosen one has since.
	strangersHelpedAt time.Time
	usesStrangers     atomic.Bool
}

// New returns a follower that must be Run.
func New(chain Chain, network Network, cfg Config) *Follower {
	return &Follower{
		Config:   cfg,
		chain:    chain,
		network:  network,
		random:   rand.New(rand.NewPCG(rand.Uint64(), rand.Uint64())),
		sources:  map[peer.ID]*source{},
		answers:  make(chan *question),
		patience: leastPatience,
	}
}

// UsesStrangers reports that the node has peers but none that it chose, or has lately had blocks that only
// others could serve.
func (f *Follower) UsesStrangers() bool { return f.usesStrangers.Load() }

// Run follows the peers' chains until ctx ends.
func (f *Follower) Run(ctx context.Context) {
	defer f.errands.Wait()
	f.started = time.Now()
	f.begin()
	steps := time.NewTicker(stepInterval)
	defer steps.Stop()
	for {
		view := f.survey(f.chain.Head())
		f.judge(view)
		f.poll(ctx, view)
		f.ask(ctx, view)
		select {
		case <-ctx.Done():
			return
		case answered := <-f.answers:
			f.take(ctx, answered)
		case <-steps.C:
		}
	}
}

// view is how things stand at one step.
type view struct {
	now, finalized primitives.Slot
	tip            Point
	sources        []*source
}

// lag counts the slots that have ended since the tip's.
func (v view) lag() primitives.Slot { return v.now.FlooredSubSlot(v.tip.Slot + 1) }

func (v view) chosenOffer() bool {
	return slices.ContainsFunc(v.sources, func(s *source) bool { return s.Standing.Chosen() && s.offers })
}

func (f *Follower) survey(tip Point) view {
	v := view{now: f.chain.Now(), finalized: f.chain.Finalized(), tip: tip}
	connected := map[peer.ID]*source{}
	anyChosen := false
	for _, p := range f.network.Peers() {
		s := f.sources[p.ID]
		if s == nil {
			s = &source{}
		}
		s.Peer = p
		s.offers = p.Head.Slot > v.finalized && p.Head.Root != tip.Root && !f.chain.Holds(p.Head.Root)
		if !s.offers && !s.busy {
			s.rejoin()
		}
		connected[p.ID] = s
		v.sources = append(v.sources, s)
		anyChosen = anyChosen || p.Standing.Chosen()
	}
	f.sources = connected
	f.usesStrangers.Store((len(connected) > 0 && !anyChosen) || time.Since(f.strangersHelpedAt) < f.EpochLength())
	return v
}
