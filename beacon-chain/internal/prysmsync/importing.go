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

	"github.com/aetherweave/aetherweave/beacon-chain/internal/catchup"
	"github.com/aetherweave/aetherweave/internal/foundation/base/wait"
)

// gossipWait is how long importOne waits for Prysm to finish a block from gossip, once that block's sidecars are
// stored.
const gossipWait = 5 * time.Second

var errStillImporting = errors.New("its import from gossip has not ended")

// Import implements catchup.Contents. Like Prysm, it imports the blocks that peers have finalized as one batch, and the
// others one by one.
//
// A batch import is faster. But it sets the head without asking fork choice, gives fork choice no attestations, and
// saves no hot states. So it is used only for blocks that extend the head of a node that is syncing.
func (c *contents) Import(ctx context.Context, finalized primitives.Slot) error {
	if c.custodyGrew() {
		return catchup.ErrOutdated
	}
	own := c.chain.Finalized()
	lacking := slices.DeleteFunc(slices.Clone(c.blocks), func(b blocks.ROBlock) bool {
		return b.Block().Slot() <= own || c.chain.InForkchoice(b.Root())
	})
	final := 0
	for final < len(lacking) && lacking[final].Block().Slot() <= finalized {
		final++
	}
	if final > 0 && c.chain.parts.Synced.IsNotSet() && lacking[0].Block().ParentRoot() == c.chain.Head().Root {
		// If the batch fails, its blocks are imported one by one. Only then does Prysm distinguish a wrong signature
		// from a failure of its own.
		if c.importBatch(ctx, lacking[:final]) == nil {
			lacking = lacking[final:]
		}
	}
	for _, block := range lacking {
		if err := c.importOne(ctx, block); err != nil {
			return fmt.Errorf("the block of slot %d: %w", block.Block().Slot(), err)
		}
	}
	return nil
}

func (c *contents) importOne(ctx context.Context, block blocks.ROBlock) error {
	if err := c.chain.ReceiveBlock(ctx, block, block.Root(), storeOnceValid{c}); err != nil {
		return c.classifyFailure(ctx, block, err)
	}
	if c.chain.InForkchoice(block.Root()) {
		return nil
	}
	// Prysm has ignored the block, because it is already importing it from gossip and is waiting for its sidecars.
	if err := c.store(block); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, gossipWait)
	defer cancel()
	for !c.chain.InForkchoice(block.Root()) {
		if !wait.For(ctx, 10*time.Millisecond) {
			return errStillImporting
		}
	}
	return nil
}

// classifyFailure wraps the error of an import in catchup.ErrInvalid if the block is at fault.
//
// Prysm reports the execution client's error if that comes first, and an invalid block can cause such an error. But a
// failure that counts as the node's own keeps it from resuming a halted chain. So if the block's parent is the head,
// the state transition is run again to decide.
func (c *contents) classifyFailure(ctx context.Context, block blocks.ROBlock, cause error) error {
	if blockchain.IsInvalidBlock(cause) || errors.Is(cause, verification.ErrInvalid) || electra.IsExecutionRequestError(cause) {
		return invalid(cause)
	}
	parent := block.Block().ParentRoot()
	if c.chain.Head().Root != parent {
		return cause
	}
	head, err := c.chain.HeadState(ctx)
	if err != nil {
		return cause
	}
	_, err = transition.ExecuteStateTransition(ctx, head, block)
	// Gossip may have moved the head since its state was read.
	if err != nil && ctx.Err() == nil && c.chain.Head().Root == parent {
		return invalid(err)
	}
	return cause
}

// importBatch imports blocks through Prysm's batch path. It stores their columns first, because that path looks for
// them only on disk. It removes them again if the batch fails.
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
		if c.indexInWithColumns(block) < 0 {
			continue
		}
		stored = append(stored, block)
		if err := c.store(block); err != nil {
			return err
		}
	}
	ctx, stop := c.whileCustodyHolds(ctx)
	defer stop()
	// The skip-slot cache would otherwise fill with states that are never asked for again.
	transition.SkipSlotCache.Disable()
	defer transition.SkipSlotCache.Enable()
	return c.chain.ReceiveBlockBatch(ctx, batch, storeOnceValid{c})
}

// indexInWithColumns returns a block's index in withColumns, or -1.
func (c *contents) indexInWithColumns(block blocks.ROBlock) int {
	return slices.IndexFunc(c.withColumns, func(other blocks.ROBlock) bool { return other.Root() == block.Root() })
}

// store writes a block's sidecars to disk.
func (c *contents) store(block blocks.ROBlock) error {
	if nth := c.indexInWithColumns(block); nth >= 0 {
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

// whileCustodyHolds returns a context that ends if the node's custody grows, as it does when validators attach. An
// import would otherwise wait for ever for the additional columns.
func (c *contents) whileCustodyHolds(ctx context.Context) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(ctx)
	go func() {
		defer cancel()
		for !c.custodyGrew() {
			if !wait.For(ctx, time.Second) {
				return
			}
		}
	}()
	return ctx, cancel
}

// storeOnceValid implements das.AvailabilityStore. Prysm calls it after it has validated a block and its payload, so it
// is the point at which the block's sidecars are written to disk.
type storeOnceValid struct{ *contents }

func (s storeOnceValid) IsDataAvailable(_ context.Context, _ primitives.Slot, block blocks.ROBlock) error {
	if block.Version() >= version.Fulu && blobCount(block) > 0 && s.custodyGrew() {
		return catchup.ErrOutdated
	}
	return s.store(block)
}

// Persist is never called, because contents already holds the sidecars.
func (storeOnceValid) Persist(primitives.Slot, ...blocks.ROBlob) error { return errors.ErrUnsupported }
