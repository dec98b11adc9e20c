package prysmsync

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"time"

	"github.com/OffchainLabs/prysm/v6/beacon-chain/core/peerdas"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/das"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p"
	regularsync "github.com/OffchainLabs/prysm/v6/beacon-chain/sync"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/verification"
	"github.com/OffchainLabs/prysm/v6/config/params"
	"github.com/OffchainLabs/prysm/v6/consensus-types/blocks"
	ethpb "github.com/OffchainLabs/prysm/v6/proto/prysm/v1alpha1"
	"github.com/OffchainLabs/prysm/v6/runtime/version"
	"github.com/OffchainLabs/prysm/v6/time/slots"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/aetherweave/aetherweave/internal/base/wait"
)

const originRetry = 5 * time.Second

// storeSidecars fetches, verifies and stores what the blocks need and the node lacks. Blobs come from the peer
// that has the blocks, and columns from whoever has custody.
func (f *fetcher) storeSidecars(ctx context.Context, id peer.ID, run []blocks.ROBlock) error {
	var withBlobs, withColumns []blocks.ROBlock
	for _, block := range run {
		commitments, _ := block.Block().Body().BlobKzgCommitments() // there are none before Deneb
		switch {
		case len(commitments) == 0 || !params.WithinDAPeriod(slots.ToEpoch(block.Block().Slot()), f.chain.clock.CurrentEpoch()):
		case block.Version() >= version.Fulu:
			withColumns = append(withColumns, block)
		case !f.chain.parts.BlobStorage.Summary(block.Root()).AllAvailable(len(commitments)):
			withBlobs = append(withBlobs, block)
		}
	}
	if len(withBlobs) > 0 {
		if err := f.storeBlobs(ctx, id, withBlobs); err != nil {
			return fmt.Errorf("blobs: %w", err)
		}
	}
	if len(withColumns) == 0 {
		return nil
	}
	// A chosen peer may claim custody and serve nothing, so the second try is open to all.
	if f.storeColumns(ctx, cancellable{f.steered}, withColumns) == nil {
		return nil
	}
	return f.storeColumns(ctx, f.sender(), withColumns)
}

func (f *fetcher) blobStore() *das.LazilyPersistentStoreBlob {
	verifier := func(blob blocks.ROBlob, checks []verification.Requirement) verification.BlobVerifier {
		return f.verifiers.NewBlobVerifier(blob, checks)
	}
	return das.NewLazilyPersistentStore(f.chain.parts.BlobStorage, verification.NewBlobBatchVerifier(verifier, verification.InitsyncBlobSidecarRequirements))
}

func (f *fetcher) storeBlobs(ctx context.Context, id peer.ID, run []blocks.ROBlock) error {
	first, last := run[0].Block().Slot(), run[len(run)-1].Block().Slot()
	request := &ethpb.BlobSidecarsByRangeRequest{StartSlot: first, Count: uint64(last-first) + 1}
	blobs, err := regularsync.SendBlobsByRangeRequest(ctx, f.chain.clock, f.sender(), id, f.forks, request)
	if err != nil {
		return err
	}
	store, now := f.blobStore(), f.chain.Now()
	for _, blob := range blobs {
		if err := store.Persist(now, blob); err != nil {
			return err
		}
	}
	for _, block := range run {
		if err := store.IsDataAvailable(ctx, now, block); err != nil {
			return err
		}
	}
	return nil
}

func (f *fetcher) storeColumns(ctx context.Context, peers p2p.P2P, run []blocks.ROBlock) error {
	groups, err := peers.CustodyGroupCount(ctx)
	if err != nil {
		return err
	}
	custody, _, err := peerdas.Info(peers.NodeID(), max(groups, params.BeaconConfig().SamplesPerSlot))
	if err != nil {
		return err
	}
	found, missing, err := regularsync.FetchDataColumnSidecars(regularsync.DataColumnSidecarsParams{
		Ctx:         ctx,
		Tor:         f.chain.clock,
		P2P:         peers,
		RateLimiter: f.columnAllowance,
		CtxMap:      f.forks,
		Storage:     f.chain.parts.DataColumnStorage,
		NewVerifier: func(columns []blocks.RODataColumn, checks []verification.Requirement) verification.DataColumnsVerifier {
			return f.verifiers.NewDataColumnsVerifier(columns, checks)
		},
	}, run, custody.CustodyColumns)
	if err != nil {
		return err
	}
	err = f.chain.parts.DataColumnStorage.Save(slices.Concat(slices.Collect(maps.Values(found))...))
	if len(missing) > 0 {
		return errors.Join(err, fmt.Errorf("no peer has all the columns of %d blocks", len(missing)))
	}
	return err
}

// custodyFor returns how many groups of columns the node keeps, and 0 for a block that has none.
func (f *fetcher) custodyFor(ctx context.Context, block blocks.ROBlock) (groups uint64) {
	if block.Version() >= version.Fulu {
		groups, _ = f.steered.CustodyGroupCount(ctx) // it fails only when ctx ends
	}
	return groups
}

// whileCustodyIs ends an import if the custody grows, as when validators attach. Prysm would wait for ever for
// the further columns.
func (f *fetcher) whileCustodyIs(ctx context.Context, groups uint64, block blocks.ROBlock) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(ctx)
	go func() {
		defer cancel()
		for f.custodyFor(ctx, block) == groups {
			if !wait.For(ctx, time.Second) {
				return
			}
		}
	}()
	return ctx, cancel
}

// pause returns false when ctx ends.
// completeOrigin fetches the sidecars of the block that a checkpoint sync began from, which no request for
// later blocks or for history covers.
func (f *fetcher) completeOrigin(ctx context.Context, log *slog.Logger) {
	root, err := f.chain.parts.DB.OriginCheckpointBlockRoot(ctx)
	if err != nil {
		return // it began from genesis
	}
	signed, err := f.chain.parts.DB.Block(ctx, root)
	if err != nil {
		return // it has been pruned
	}
	origin, err := blocks.NewROBlockWithRoot(signed, root)
	for err == nil && wait.For(ctx, originRetry) {
		peers := f.steered.roster.inOrder(p2p.BlobSidecarsByRangeName)
		if len(peers) == 0 {
			continue
		}
		asking, cancel := context.WithCancel(ctx)
		cause := f.storeSidecars(asking, peers[0], []blocks.ROBlock{origin})
		cancel()
		if cause == nil {
			return
		}
		log.Debug("The checkpoint's sidecars are still missing", "cause", cause)
	}
}
