// Package catchup fetches the blocks that peers have and the node lacks, at its start and ever after.
//
// The slots between the node's head and the clock are cut into batches. Several are fetched at once, and they are
// imported in order. A batch goes through these steps:
//
//  1. One peer sends its blocks (blocks.go).
//  2. Chosen peers vote on whether its last block is on their chain (vote.go).
//  3. Its sidecars come from whoever has them (sidecars.go).
//  4. It is imported, once its first block links to one that the node has (importing.go).
//
// A block's root covers all of its ancestors and their sidecars. So only the vote needs peers that the node has
// chosen, and anyone may carry the rest.
//
// What a peer says of its chain decides only whether that peer is worth asking.
// A request that falls behind is raced by a second peer (hedge.go).
// A batch that does not link puts the answers before it in doubt (link.go), and then starts a search for a fork (search.go).
// Whether the node counts as synced is decided in verdict.go.
package catchup

import (
	"context"
	"log/slog"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/OffchainLabs/prysm/v6/consensus-types/primitives"
)

const stepInterval = 200 * time.Millisecond

// Config is the chain's pace, and Prysm's flags for syncing.
type Config struct {
	SlotLength    time.Duration
	SlotsPerEpoch primitives.Slot
	// Batch is the most slots in one request, and BurstFactor how many batches a peer serves at once.
	Batch, BurstFactor uint64
	// Quorum peers must have named a head before a sync can end. With 0 the first is skipped.
	Quorum int
	Log    *slog.Logger
}

// EpochLength is how long an epoch takes.
func (c Config) EpochLength() time.Duration { return time.Duration(c.SlotsPerEpoch) * c.SlotLength }

// Syncer makes all of its decisions on the goroutine of Run, under the lock of its table of peers.
type Syncer struct {
	Config
	chain   Chain
	network Network
	peers   *Peers

	random  *rand.Rand
	started time.Time
	view    view
	verdict verdict

	// window has the batches, in the order of their slots.
	window []*batch
	// imported is the batch that is being imported, or nil.
	imported *batch
	// resumeAt is where the window goes on while it follows a branch that does not end at the head. Otherwise it is 0.
	resumeAt primitives.Slot
	// forkBy is the slot by which the last search has found its branch to leave the node's chain.
	forkBy primitives.Slot
	// requests are under way, the oldest first.
	requests []*request
	// newcomers is the back-off that all unchosen peers share until they have delivered blocks.
	// Each vote on their blocks spends some of the chosen peers' allowance, which new keys could otherwise drain.
	newcomers service
	rates     rates
	progress  progress

	// results has what goroutines have finished, to be run by Run.
	results chan func()
	workers sync.WaitGroup

	// unvouchedAt is when the node last imported blocks that no chosen peer had voted for, unless one has since.
	unvouchedAt   time.Time
	usesStrangers atomic.Bool
}

// New returns a syncer that must be Run.
func New(chain Chain, network Network, peers *Peers) *Syncer {
	return &Syncer{
		Config:  peers.config,
		chain:   chain,
		network: network,
		peers:   peers,
		random:  rand.New(rand.NewPCG(rand.Uint64(), rand.Uint64())),
		results: make(chan func()),
	}
}

// UsesStrangers reports that the node has peers but none that it chose, or has lately imported blocks that no
// chosen peer could vouch for.
func (s *Syncer) UsesStrangers() bool { return s.usesStrangers.Load() }

// Run follows the peers' chains until ctx ends.
func (s *Syncer) Run(ctx context.Context) {
	defer s.workers.Wait()
	s.started = time.Now()
	s.begin()
	ticks := time.NewTicker(stepInterval)
	defer ticks.Stop()
	s.step(ctx, func() {})
	for {
		select {
		case <-ctx.Done():
			return
		case result := <-s.results:
			s.step(ctx, result)
		case <-ticks.C:
			s.step(ctx, func() { s.poll(ctx) })
		}
	}
}

// step handles an event, and then starts whatever can be started.
func (s *Syncer) step(ctx context.Context, event func()) {
	s.peers.mu.Lock()
	defer s.peers.mu.Unlock()
	event()
	s.survey()
	s.judge()

	s.countVotes()
	s.endSearches()
	s.plan()
	s.link()
	s.importFront(ctx)
	s.hedge(ctx)
	s.ask(ctx)
	s.report()
}

// ask sends the requests that the batches need. The earliest batch has the first pick of the peers.
func (s *Syncer) ask(ctx context.Context) {
	s.askAboutGaps(ctx)
	columnsHeld := 0
	// A request can split a batch, which grows the window.
	for i := 0; i < len(s.window); i++ {
		b := s.window[i]
		switch b.state {
		case pending:
			s.askForBlocks(ctx, b)
		case empty:
			s.askAgain(ctx, i)
		case voting:
			s.askForVotes(ctx, b)
		case searching:
			s.askForFork(ctx, b)
		case vouched:
			if columnsHeld < maxColumnsHeld {
				s.askForSidecars(ctx, b)
			}
		}
		columnsHeld += len(b.columns)
	}
}

// spawn runs work on a goroutine of its own. What that returns is then run as an event.
func (s *Syncer) spawn(ctx context.Context, work func() (result func())) {
	s.workers.Go(func() {
		result := work()
		select {
		case s.results <- result:
		case <-ctx.Done():
		}
	})
}
