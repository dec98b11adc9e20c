package prysmsync

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"time"

	"github.com/OffchainLabs/prysm/v6/beacon-chain/db"
	"github.com/OffchainLabs/prysm/v6/consensus-types/blocks"

	"github.com/aetherweave/aetherweave/beacon-chain/internal/catchup"
	"github.com/aetherweave/aetherweave/internal/foundation/base/wait"
)

const originRetry = 5 * time.Second

// completeOrigin fetches and stores the sidecars of the block from which a checkpoint sync began. Neither the range
// syncer nor backfill covers that block. It keeps trying until it succeeds or ctx ends.
func (f *fetcher) completeOrigin(ctx context.Context, log *slog.Logger) {
	var origin *contents
	for wait.For(ctx, originRetry) {
		if origin == nil {
			block, found, err := f.originBlock(ctx)
			if err != nil {
				log.Error("Cannot read the checkpoint's block from the database", "cause", err)
				continue
			}
			if !found {
				return
			}
			origin = f.newContents([]blocks.ROBlock{block})
		}
		if missing := f.gather(ctx, origin); len(missing) > 0 {
			log.Debug("The checkpoint's sidecars are still missing", "columns", missing)
			continue
		}
		err := origin.store(origin.blocks[0])
		if err == nil {
			return
		}
		log.Error("Cannot store the checkpoint's sidecars", "cause", err)
	}
}

// originBlock reads the checkpoint's block. found is false if the node began from genesis, or has pruned that block.
func (f *fetcher) originBlock(ctx context.Context) (block blocks.ROBlock, found bool, err error) {
	root, err := f.chain.parts.DB.OriginCheckpointBlockRoot(ctx)
	if errors.Is(err, db.ErrNotFoundOriginBlockRoot) {
		return block, false, nil
	}
	if err != nil {
		return block, false, err
	}
	signed, err := f.chain.parts.DB.Block(ctx, root)
	if err != nil || blocks.BeaconBlockIsNil(signed) != nil {
		return block, false, err
	}
	block, err = blocks.NewROBlockWithRoot(signed, root)
	return block, err == nil, err
}

// gather asks each peer in turn for the sidecars that it should have, and returns what is still missing.
func (f *fetcher) gather(ctx context.Context, origin *contents) []catchup.Column {
	for _, id := range f.steered.ranking.inOrder(catchup.ColumnsByRange) {
		custody := f.steered.custodyOf(id)
		wanted := slices.DeleteFunc(origin.Missing(), func(column catchup.Column) bool { return column != catchup.AllBlobs && !custody[column] })
		if len(wanted) > 0 && !f.steered.ranking.peers.BackingOff(id, catchup.ColumnsByRange) {
			_ = origin.FetchSidecars(ctx, id, wanted, &catchup.Meter{}) // the next peer is asked
		}
	}
	return origin.Missing()
}
