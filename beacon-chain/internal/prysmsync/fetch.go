package prysmsync

import (
	"context"
	"errors"
	"fmt"

	coreblocks "github.com/OffchainLabs/prysm/v6/beacon-chain/core/blocks"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p"
	regularsync "github.com/OffchainLabs/prysm/v6/beacon-chain/sync"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/verification"
	"github.com/OffchainLabs/prysm/v6/consensus-types/blocks"
	"github.com/OffchainLabs/prysm/v6/consensus-types/interfaces"
	"github.com/OffchainLabs/prysm/v6/encoding/bytesutil"
	ethpb "github.com/OffchainLabs/prysm/v6/proto/prysm/v1alpha1"
	"github.com/OffchainLabs/prysm/v6/time/slots"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/aetherweave/aetherweave/beacon-chain/internal/catchup"
)

// maxSegmentBytes is the size at which an answer is cut short. It is five times what 64 blocks take on mainnet.
const maxSegmentBytes = 32 << 20

var (
	errEnough          = errors.New("the rest of the answer is not wanted")
	errUnknownProposer = errors.New("the block's proposer is no validator that the node knows")
)

// fetcher implements catchup.Network with Prysm's p2p service.
type fetcher struct {
	chain   *chain
	steered *steered

	// verifiers and forks are set by prepare, once the chain has started.
	verifiers *verification.Initializer
	forks     regularsync.ContextByteVersions
}

func (f *fetcher) prepare(ctx context.Context) (err error) {
	if f.verifiers, err = f.chain.parts.Verifiers.WaitForInitializer(ctx); err != nil {
		return err
	}
	f.forks, err = regularsync.ContextByteVersionsForValRoot(f.chain.clock.GenesisValidatorsRoot())
	return err
}

func (f *fetcher) Peers() (peers []catchup.Status) {
	known := f.steered.Peers()
	for _, id := range f.steered.Host().Network().Peers() {
		p := catchup.Status{ID: id, Standing: f.steered.ranking.standing(id)}
		if status, err := known.ChainState(id); err == nil {
			p.HeardAt, _ = known.ChainStateLastUpdated(id) // it is known
			p.Head = catchup.Point{Root: bytesutil.ToBytes32(status.HeadRoot), Slot: status.HeadSlot}
			p.Finalized, _ = slots.EpochStart(status.FinalizedEpoch) // 0 for an epoch that overflows
			p.Earliest = status.EarliestAvailableSlot
			p.Custody = f.steered.custodyOf(id)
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

func (f *fetcher) Penalize(id peer.ID) {
	f.steered.Peers().Scorers().BadResponsesScorer().Increment(id)
}

func (f *fetcher) FetchBlocks(ctx context.Context, id peer.ID, wanted catchup.Range, meter *catchup.Meter) (*catchup.Segment, error) {
	ctx, cancel := metered(ctx, meter)
	defer cancel()
	answer := blockAnswer{chain: f.chain}
	request := &ethpb.BeaconBlocksByRangeRequest{StartSlot: wanted.From, Count: uint64(wanted.To - wanted.From), Step: 1}
	_, err := regularsync.SendBeaconBlocksByRangeRequest(ctx, f.chain.clock, f.sender(), id, request, func(signed interfaces.ReadOnlySignedBeaconBlock) error {
		err := answer.add(ctx, signed)
		if err == nil && (wanted.FirstOnly || answer.bytes > maxSegmentBytes) {
			err = errEnough
		}
		if err != nil {
			// Without this, Prysm would wait for the peer to close the stream.
			cancel()
		}
		return err
	})
	cut := errors.Is(err, errEnough)
	switch {
	case errors.Is(err, regularsync.ErrInvalidFetchedData):
		return nil, invalid(err)
	case (err != nil && !cut) || len(answer.blocks) == 0:
		return nil, err
	case answer.unchecked && len(answer.blocks) == 1:
		return nil, errUnknownProposer
	case answer.unchecked:
		answer.blocks, cut = answer.blocks[:len(answer.blocks)-1], true
	}
	first, last := answer.blocks[0], answer.blocks[len(answer.blocks)-1]
	return &catchup.Segment{
		Parent: first.Block().ParentRoot(), First: pointOf(first), Last: pointOf(last), Length: len(answer.blocks), Cut: cut,
		Contents: f.newContents(answer.blocks),
	}, nil
}

func pointOf(block blocks.ROBlock) catchup.Point {
	return catchup.Point{Root: block.Root(), Slot: block.Block().Slot()}
}

func invalid(cause error) error { return fmt.Errorf("%w: %w", catchup.ErrInvalid, cause) }

// blockAnswer collects the blocks of an answer, and checks the signature of each as it arrives. So a peer without a
// validator's key can send only real blocks. The import checks that it was the signer's turn to propose, before
// anything is stored.
type blockAnswer struct {
	chain  *chain
	blocks []blocks.ROBlock
	bytes  int
	// unchecked is set while the last block's proposer is unknown to the head state, so that its signature could not be
	// checked. Such a block is kept only if a child with a valid signature follows it.
	unchecked bool
}

func (a *blockAnswer) add(ctx context.Context, signed interfaces.ReadOnlySignedBeaconBlock) error {
	block, err := blocks.NewROBlock(signed)
	if err != nil {
		return invalid(err)
	}
	slot := block.Block().Slot()
	if len(a.blocks) > 0 && block.Block().ParentRoot() != a.blocks[len(a.blocks)-1].Root() {
		// This is not ErrInvalid, because an honest peer can have a reorg in the middle of its answer.
		return fmt.Errorf("the block of slot %d is not the child of the one before it", slot)
	}
	if slot > a.chain.Now()+1 {
		return fmt.Errorf("the block of slot %d is from the future", slot)
	}

	err = a.chain.checkSignature(ctx, block)
	switch {
	case errors.Is(err, coreblocks.ErrInvalidSignature):
		return invalid(fmt.Errorf("the block of slot %d: %w", slot, err))
	case err != nil && a.unchecked:
		return errUnknownProposer
	}
	a.unchecked = err != nil
	a.blocks = append(a.blocks, block)
	a.bytes += block.SizeSSZ()
	return nil
}

// sender returns a p2p service that sends each request to the peer that it names, without any steering.
func (f *fetcher) sender() p2p.P2P { return cancellable{f.steered.P2P} }

// cancellable resets a request's stream when its context ends. Prysm itself watches the context only until the stream
// is open.
type cancellable struct{ p2p.P2P }

func (c cancellable) Send(ctx context.Context, request any, topic string, id peer.ID) (network.Stream, error) {
	stream, err := c.P2P.Send(ctx, request, topic, id)
	if err == nil {
		context.AfterFunc(ctx, func() { _ = stream.Reset() })
	}
	return stream, err
}
