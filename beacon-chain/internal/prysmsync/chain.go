package prysmsync

import (
	"context"
	"sync"

	"github.com/OffchainLabs/prysm/v6/beacon-chain/blockchain"
	coreblocks "github.com/OffchainLabs/prysm/v6/beacon-chain/core/blocks"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/startup"
	"github.com/OffchainLabs/prysm/v6/consensus-types/blocks"
	"github.com/OffchainLabs/prysm/v6/consensus-types/primitives"
	"github.com/OffchainLabs/prysm/v6/encoding/bytesutil"
	"github.com/OffchainLabs/prysm/v6/time/slots"

	"github.com/aetherweave/aetherweave/beacon-chain/internal/catchup"
	"github.com/aetherweave/aetherweave/beacon-chain/internal/seam"
)

// chain implements catchup.Chain with Prysm's blockchain service.
type chain struct {
	*blockchain.Service
	parts     seam.InitialSync
	clock     *startup.Clock
	firstSync sync.Once
}

func (c *chain) Now() primitives.Slot { return c.clock.CurrentSlot() }

func (c *chain) Head() catchup.Point {
	root, _ := c.HeadRoot(context.Background()) // it is cached once the clock is known
	return catchup.Point{Root: bytesutil.ToBytes32(root), Slot: c.HeadSlot()}
}

func (c *chain) Finalized() primitives.Slot {
	return slots.UnsafeEpochStart(c.FinalizedCheckpt().Epoch)
}

func (c *chain) Holds(root catchup.Root) bool { return c.InForkchoice(root) }

func (c *chain) SetSyncing(syncing bool) {
	c.parts.Synced.SetTo(!syncing)
	if !syncing {
		c.firstSync.Do(func() { close(c.parts.InitialSyncComplete) })
	}
}

func (c *chain) knowsValidator(index primitives.ValidatorIndex) bool {
	state, err := c.HeadStateReadOnly(context.Background())
	return err == nil && uint64(index) < uint64(state.NumValidators())
}

// checkSignature verifies a block's signature against the validators of the head state. It returns ErrInvalidSignature
// only if that state has the proposer.
func (c *chain) checkSignature(ctx context.Context, block blocks.ROBlock) error {
	state, err := c.HeadStateReadOnly(ctx)
	if err != nil {
		return err
	}
	return coreblocks.VerifyBlockSignatureUsingCurrentFork(state, block, block.Root())
}
