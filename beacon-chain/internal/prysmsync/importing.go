package prysmsync

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/OffchainLabs/prysm/v6/beacon-chain/blockchain"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/core/electra"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/core/transition"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/verification"
	"github.com/OffchainLabs/prysm/v6/consensus-types/blocks"
	"github.com/OffchainLabs/prysm/v6/consensus-types/primitives"
	"github.com/OffchainLabs/prysm/v6/runtime/version"

	"github.com/aetherweave/aetherweave/internal/base/wait"
)

var errCustodyGrew = errors.New("the node's custody has grown since the columns were fetched")

// Import takes the blocks that peers have finalized as one batch, and the others one by one, as Prysm does.
//
// A batch is faster. But it becomes the head without asking fork choice, gives fork choice no votes and saves no hot
// states. So it is also used only for blocks that extend the head of a node that is syncing.
func (c *contents) Import(ctx context.Context, finalized primitives.Slot) error {
	own := c.chain.Finalized()
	lacking := slices.DeleteFunc(slices.Clone(c.blocks), func(b blocks.ROBlock) bool {
		return b.Block().Slot() <= own || c.chain.InForkchoice(b.Root())
	})
	final := 0
	for final < len(lacking) && lacking[final].Block().Slot() <= finalized {
		final++
	}
	if final > 0 && c.chain.parts.Synced.IsNotSet() && lacking[0].Block().ParentRoot() == c.chain.Head().Root {
		// If that fails, the blocks go one by one. Only that way does Prysm tell a wrong signature from a failure of its own.
		if c.importBatch(ctx, lacking[:final]) == nil {
			lacking = lacking[final:]
		}
	}
	for _, block := range lacking {
		err := c.chain.ReceiveBlock(ctx, block, block.Root(), storeOnceValid{c})
		if err != nil {
			return blame(fmt.Errorf("the block of slot %d: %w", block.Block().Slot(), err))
		}
	}
	return nil
}

// blame marks the failures that are the block's.
func blame(err error) error {
	if blockchain.IsInvalidBlock(err) || errors.Is(err, verification.ErrInvalid) || electra.IsExecutionRequestError(err) {
		return invalid(err)
	}
	return err
}

// importBatch stores the columns first, since Prysm looks for a batch's only on disk. It removes them if the batch fails.
func (c *contents) importBatch(ctx context.Context, batch []blocks.ROBlock) (err error) {
	var stored []blocks.ROBlock
	defer func() {
		for _, block := range stored {
			if err != nil && !c.chain.InForkchoice(block.Root()) {
				err = errors.Join(err, c.chain.parts.DataColumnStorage.Remove(block.Root()))
			}
		}
	}()
	for _, block := range batch {
		if c.placeOf(block) < 0 {
			continue
		}
		stored = append(stored, block)
		if err := c.store(block); err != nil {
			return err
		}
	}
	ctx, stop := c.whileCustodyHolds(ctx)
	defer stop()
	// The cache would fill with states that nobody asks for again.
	transition.SkipSlotCache.Disable()
	defer transition.SkipSlotCache.Enable()
	return c.chain.ReceiveBlockBatch(ctx, batch, storeOnceValid{c})
}

// placeOf returns a block's index in withColumns, or -1.
func (c *contents) placeOf(block blocks.ROBlock) int {
	return slices.IndexFunc(c.withColumns, func(other blocks.ROBlock) bool { return other.Root() == block.Root() })
}

// store writes a block's sidecars to disk.
func (c *contents) store(block blocks.ROBlock) error {
	if nth := c.placeOf(block); nth >= 0 {
		columns, err := c.columnsOf(nth)
		if err != nil {
			return err
		}
		return c.chain.parts.DataColumnStorage.Save(columns)
	}
	c.mu.Lock()
	blobs := c.blobs[block.Root()]
	c.mu.Unlock()
	for _, blob := range blobs {
		if err := c.chain.parts.BlobStorage.Save(blob); err != nil {
			return err
		}
	}
	return nil
}

func (c *contents) custodyGrew() bool {
	return c.custody.groups > 0 && c.ownCustody().groups > c.custody.groups
}

// whileCustodyHolds ends an import if the custody grows, as when validators attach. Prysm would wait for ever for
// the further columns.
func (c *contents) whileCustodyHolds(ctx context.Context) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(ctx)
	go func() {
		defer cancel()
		for !c.custodyGrew() && wait.For(ctx, time.Second) {
		}
	}()
	return ctx, cancel
}

// storeOnceValid implements das.AvailabilityStore, which Prysm asks after it has validated a block and its payload.
type storeOnceValid struct{ *contents }

func (s storeOnceValid) IsDataAvailable(_ context.Context, _ primitives.Slot, block blocks.ROBlock) error {
	if block.Version() >= version.Fulu && blobCount(block) > 0 && s.custodyGrew() {
		return errCustodyGrew
	}
	return s.store(block)
}

// Persist is never called: the sidecars are already here.
func (storeOnceValid) Persist(primitives.Slot, ...blocks.ROBlob) error { return errors.ErrUnsupported }
