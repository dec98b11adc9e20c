package prysmsync

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/OffchainLabs/prysm/v6/beacon-chain/blockchain"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/core/feed"
	statefeed "github.com/OffchainLabs/prysm/v6/beacon-chain/core/feed/state"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/startup"
	regularsync "github.com/OffchainLabs/prysm/v6/beacon-chain/sync"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/sync/backfill"
	initialsync "github.com/OffchainLabs/prysm/v6/beacon-chain/sync/initial-sync"
	"github.com/OffchainLabs/prysm/v6/cmd/beacon-chain/flags"
	"github.com/OffchainLabs/prysm/v6/config/params"
	leakybucket "github.com/OffchainLabs/prysm/v6/container/leaky-bucket"
	"github.com/OffchainLabs/prysm/v6/runtime"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/aetherweave/aetherweave/beacon-chain/internal/catchup"
	"github.com/aetherweave/aetherweave/beacon-chain/internal/overlay"
	"github.com/aetherweave/aetherweave/beacon-chain/internal/seam"
	"github.com/aetherweave/aetherweave/internal/foundation/base/wait"
)

// Sync is the node's sync, joined to Prysm's services. Install makes it before the node starts, and Run runs it.
type Sync struct {
	chain   *chain
	fetcher *fetcher
	syncer  *catchup.Syncer
	clocks  startup.ClockWaiter
	log     *slog.Logger
}

// Install replaces Prysm's initial sync and resync, and takes over the choice of peers for backfill and for requests by
// root.
func Install(services *runtime.ServiceRegistry, standing func(peer.ID) overlay.Standing, backfillBatch uint64, log *slog.Logger) (*Sync, error) {
	var (
		consensus *p2p.Service
		blocks    *blockchain.Service
		initial   *initialsync.Service
		regular   *regularsync.Service
		history   *backfill.Service
	)
	if err := errors.Join(
		services.FetchService(&consensus), services.FetchService(&blocks), services.FetchService(&initial),
		services.FetchService(&regular), services.FetchService(&history),
	); err != nil {
		return nil, err
	}
	parts, err := seam.InitialSyncOf(initial)
	if err != nil {
		return nil, err
	}

	s, err := newSync(consensus, blocks, parts, standing, log)
	if err != nil {
		return nil, err
	}
	s.fetcher.steered.ranking.backfillBatch = backfillBatch

	parts.ClockWaiter = noGenesis{}
	disableResync()
	return s, errors.Join(
		seam.ReplaceService(services, regular, judgedByChosenPeers{Service: regular, head: blocks.HeadSlot, peers: s.fetcher.Peers}),
		pruneRateLimiters(regular),
		regularsync.WithP2P(s.fetcher.steered)(regular),
		regularsync.WithInitialSync(noResync{initial})(regular),
		regularsync.WithChainService(forkChoiceChain{blocks})(regular),
		regularsync.WithDatabase(forkChoiceDatabase{NoHeadAccessDatabase: parts.DB, chain: blocks})(regular),
		seam.SetAssigner(history, s.fetcher.steered.ranking),
	)
}

func newSync(consensus *p2p.Service, blocks *blockchain.Service, parts seam.InitialSync, standing func(peer.ID) overlay.Standing, log *slog.Logger) (*Sync, error) {
	cfg := syncConfig(log)
	peers := catchup.NewPeers(cfg)
	order := &ranking{swarm: consensus.Host().Network(), standing: standing, peers: peers, batch: cfg.Batch}
	s := &Sync{clocks: parts.ClockWaiter, log: log}
	s.chain = &chain{Service: blocks, parts: parts}
	s.fetcher = &fetcher{chain: s.chain, steered: newSteered(consensus, order, s.chain)}
	s.syncer = catchup.New(s.chain, s.fetcher, peers)
	return s, seam.SetHost(consensus, watchingHost{Host: consensus.Host(), peers: peers})
}

func syncConfig(log *slog.Logger) catchup.Config {
	config, given := params.BeaconConfig(), flags.Get()
	return catchup.Config{
		SlotLength:    time.Duration(config.SecondsPerSlot) * time.Second,
		SlotsPerEpoch: config.SlotsPerEpoch,
		Batch:         min(uint64(max(given.BlockBatchLimit, 1)), config.MaxRequestBlocksDeneb),
		BurstFactor:   uint64(max(given.BlockBatchLimitBurstFactor, 1)),
		Quorum:        min(given.MinimumSyncPeers, config.MaxPeersToSync),
		Log:           log,
	}
}

// UsesStrangers reports whether the node depends on peers that it has not chosen. See catchup.Syncer.UsesStrangers.
func (s *Sync) UsesStrangers() bool { return s.syncer.UsesStrangers() }

// HasBlock reports whether a block is in fork choice. It blocks while an import runs.
func (s *Sync) HasBlock(root [32]byte) bool { return s.chain.Holds(root) }

// Syncing reports whether the node is catching up.
func (s *Sync) Syncing() bool { return s.chain.parts.Synced.IsNotSet() }

// AwaitHandshake waits until Prysm can both send and answer a status. It returns false if ctx ends first.
func (s *Sync) AwaitHandshake(ctx context.Context) bool {
	for !s.fetcher.steered.handshakeReady() {
		if !wait.For(ctx, 10*time.Millisecond) {
			return false
		}
	}
	return true
}

// WatchImports calls imported with the root of each block that the node imports, until ctx ends. A slow call holds up
// the imports.
func (s *Sync) WatchImports(ctx context.Context, imported func(root [32]byte)) {
	events := make(chan *feed.Event, 1)
	defer s.chain.parts.StateNotifier.StateFeed().Subscribe(events).Unsubscribe()
	for {
		select {
		case <-ctx.Done():
			return
		case event := <-events:
			if block, ok := event.Data.(*statefeed.BlockProcessedData); ok {
				imported(block.BlockRoot)
			}
		}
	}
}

// Run syncs until ctx ends.
func (s *Sync) Run(ctx context.Context) {
	clock, err := s.clocks.WaitForClock(ctx)
	if err == nil {
		s.chain.clock = clock
		err = s.fetcher.prepare(ctx)
	}
	if err != nil {
		if ctx.Err() == nil {
			s.log.Error("Cannot sync", "cause", err)
		}
		return
	}
	var running sync.WaitGroup
	defer running.Wait()
	running.Go(func() { s.fetcher.completeOrigin(ctx, s.log) })
	s.chain.parts.Started.Set()
	s.syncer.Run(ctx)
}

// noGenesis is a clock waiter whose clock has no genesis time. With it, Prysm's initial sync ends before it has asked
// any peer, and without marking the node as synced.
type noGenesis struct{}

func (noGenesis) WaitForClock(context.Context) (*startup.Clock, error) {
	return startup.NewClock(time.Time{}, params.BeaconConfig().GenesisValidatorsRoot), nil
}

// pruneRateLimiters makes Prysm's rate limiters drop empty buckets periodically. Prysm would keep one for each peer for
// ever.
func pruneRateLimiters(regular *regularsync.Service) error {
	limiters, err := seam.RateLimiters(regular)
	started := map[*leakybucket.Collector]bool{}
	for _, limiter := range limiters {
		if !started[limiter] {
			started[limiter] = true
			limiter.PeriodicPrune()
		}
	}
	return err
}
