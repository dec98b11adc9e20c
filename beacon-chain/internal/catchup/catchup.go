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

// Config holds the chain's timing and the values of Prysm's sync flags.
type Config struct {
	SlotLength    time.Duration
	SlotsPerEpoch primitives.Slot
	// Batch is the most slots in one request. BurstFactor is how many batches a peer serves in one burst.
	Batch, BurstFactor uint64
	// Quorum is how many peers must have sent a status before a sync can end. With 0, the node starts as synced.
	Quorum int
	Log    *slog.Logger
}

// EpochLength is how long an epoch takes.
func (c Config) EpochLength() time.Duration { return time.Duration(c.SlotsPerEpoch) * c.SlotLength }

// Syncer is the range syncer. It makes all of its decisions on the goroutine of Run, with the lock of its Peers held.
type Syncer struct {
	Config
	chain   Chain
	network Network
	peers   *Peers

	random    *rand.Rand
	started   time.Time
	view      view
	syncState syncState

	// window holds the batches in progress, in the order of their slots.
	window []*batch
	// imported is the batch that is being imported, or nil.
	imported *batch
	// resumeAt is the slot from which the window continues while it follows a branch that does not end at the node's
	// head. Otherwise it is 0.
	resumeAt primitives.Slot
	// forkBy is the slot by which, according to the last fork search, the branch has left the node's chain. It is reset
	// to 0 when new blocks are imported.
	forkBy primitives.Slot
	// requests holds the running requests, the oldest first.
	requests []*request
	// unproven is one back-off, shared by all peers that are not chosen and have not delivered blocks. Each vote on
	// their blocks uses up some of the chosen peers' rate limits, which a stream of new keys could otherwise drain.
	unproven methodState
	rates    rates
	progress progress

	// results carries the functions that finished workers hand back for Run to call.
	results chan func()
	workers sync.WaitGroup

	// unconfirmedAt is when the node last imported blocks that no chosen peer had voted for. It is reset when the node
	// imports blocks that a chosen peer has voted for.
	unconfirmedAt time.Time
	usesStrangers atomic.Bool
}

// New returns a range syncer, which does nothing until Run is called.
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

// UsesStrangers reports whether the node depends on peers that it has not chosen. That is so if it has peers but no
// chosen one, or if it has imported blocks within the last epoch that no chosen peer could confirm.
func (s *Syncer) UsesStrangers() bool { return s.usesStrangers.Load() }

// Run syncs from the node's peers until ctx ends.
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

// step handles one event, moves every batch on as far as it can go, and starts the work that is then due.
func (s *Syncer) step(ctx context.Context, event func()) {
	s.peers.mu.Lock()
	defer s.peers.mu.Unlock()
	event()
	s.refreshView()
	s.updateSyncState()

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
		case accepted:
			if columnsHeld < maxColumnsHeld {
				s.askForSidecars(ctx, b)
			}
		}
		columnsHeld += len(b.columns)
	}
}

// spawn runs work on a new goroutine. Run then calls the function that work returns, as the event of a step.
func (s *Syncer) spawn(ctx context.Context, work func() (result func())) {
	s.workers.Go(func() {
		result := work()
		select {
		case s.results <- result:
		case <-ctx.Done():
		}
	})
}
