package prysmsync

import (
	"context"
	"fmt"

	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p"
	regularsync "github.com/OffchainLabs/prysm/v6/beacon-chain/sync"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/verification"
	"github.com/OffchainLabs/prysm/v6/consensus-types/blocks"
	"github.com/OffchainLabs/prysm/v6/consensus-types/interfaces"
	leakybucket "github.com/OffchainLabs/prysm/v6/container/leaky-bucket"
	"github.com/OffchainLabs/prysm/v6/encoding/bytesutil"
	ethpb "github.com/OffchainLabs/prysm/v6/proto/prysm/v1alpha1"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/aetherweave/aetherweave/beacon-chain/internal/catchup"
)

// fetcher is Prysm's host as catchup.Network.
type fetcher struct {
	chain   *chain
	steered *steered
	// columnAllowance keeps to what a peer serves, in blocks.
	columnAllowance *leakybucket.Collector

	// prepare sets these.
	verifiers *verification.Initializer
	forks     regularsync.ContextByteVersions
}

func newFetcher(c *chain, peers *steered, cfg catchup.Config) *fetcher {
	allowance := leakybucket.NewCollector(float64(cfg.Batch), int64(cfg.Batch), batchPeriod, true)
	return &fetcher{chain: c, steered: peers, columnAllowance: allowance}
}

func (f *fetcher) prepare(ctx context.Context) (err error) {
	if f.verifiers, err = f.chain.parts.Verifiers.WaitForInitializer(ctx); err != nil {
		return err
	}
	f.forks, err = regularsync.ContextByteVersionsForValRoot(f.chain.clock.GenesisValidatorsRoot())
	return err
}

func (f *fetcher) Peers() (peers []catchup.Peer) {
	known, swarm := f.steered.Peers(), f.steered.Host().Network()
	for _, id := range swarm.Peers() {
		p := catchup.Peer{ID: id, Standing: f.steered.roster.standing(id), Allowance: f.steered.roster.allowances.left(id)}
		if status, err := known.ChainState(id); err == nil {
			p.Head = catchup.Point{Root: bytesutil.ToBytes32(status.HeadRoot), Slot: status.HeadSlot}
			p.HeardAt, _ = known.ChainStateLastUpdated(id) // it is known
		}
		peers = append(peers, p)
	}
	return peers
}

func (f *fetcher) Poll(ctx context.Context, id peer.ID) {
	if handshake := f.steered.handshake.Load(); handshake != nil {
		_ = (*handshake)(withoutPing(network.WithNoDial(ctx, "a poll")), id) // Prysm has counted the fault
	}
}

func (f *fetcher) Fetch(ctx context.Context, id peer.ID, request catchup.Request) (*catchup.Run, error) {
	ctx = network.WithNoDial(ctx, "a peer that has gone is not asked")
	f.steered.roster.allowances.spend(id, request.Count)
	var run []blocks.ROBlock
	byRange := &ethpb.BeaconBlocksByRangeRequest{StartSlot: request.From, Count: request.Count, Step: 1}
	_, err := regularsync.SendBeaconBlocksByRangeRequest(unreported(ctx), f.chain.clock, f.sender(), id, byRange, func(signed interfaces.ReadOnlySignedBeaconBlock) error {
		block, err := blocks.NewROBlock(signed)
		if err == nil {
			err = f.check(ctx, block, run, request.Tip)
		}
		run = append(run, block)
		return err
	})
	if err != nil || len(run) == 0 {
		return nil, err
	}
	last := run[len(run)-1]
	custody := f.custodyFor(ctx, last)
	if err := f.storeSidecars(ctx, id, run); err != nil {
		return nil, err
	}
	return &catchup.Run{
		Parent: run[0].Block().ParentRoot(),
		Last:   catchup.Point{Root: last.Root(), Slot: last.Block().Slot()},
		Import: func(ctx context.Context) error {
			ctx, stop := f.whileCustodyIs(ctx, custody, last)
			defer stop()
			return f.chain.receive(ctx, run, f.blobStore())
		},
	}, nil
}

// check judges each block as it arrives, so that a peer without a validator's key can send only real ones.
func (f *fetcher) check(ctx context.Context, block blocks.ROBlock, earlier []blocks.ROBlock, tip catchup.Root) error {
	parent := block.Block().ParentRoot()
	switch {
	case len(earlier) > 0 && parent != earlier[len(earlier)-1].Root():
		return fmt.Errorf("the block of slot %d is not the child of the one before it", block.Block().Slot())
	case len(earlier) == 0 && parent != tip && !f.chain.InForkchoice(parent):
		return catchup.ErrUnlinked
	}
	// Only finality makes a validator active, which takes more blocks than one or two requests bring.
	if err := f.chain.checkSignature(ctx, block); err != nil {
		return fmt.Errorf("the block of slot %d: %w", block.Block().Slot(), err)
	}
	return nil
}

// sender asks the very peer that is named.
func (f *fetcher) sender() p2p.P2P { return cancellable{f.steered.P2P} }

// cancellable ends a request with its context. Prysm heeds that only until the stream is open.
type cancellable struct{ p2p.P2P }

func (c cancellable) Send(ctx context.Context, request any, topic string, id peer.ID) (network.Stream, error) {
	stream, err := c.P2P.Send(ctx, request, topic, id)
	if err == nil {
		context.AfterFunc(ctx, func() { _ = stream.Reset() })
	}
	return stream, err
}
