// Package testbeacon is a rig for testing sync against a real beacon chain.
//
// Record builds a valid chain of 64 validators, with signed blocks, votes and blobs. NewNode gives a test Prysm's own
// blockchain service and database to import that chain into, with a stub for the execution client. NewNetwork surrounds
// the node with libp2p peers on loopback that serve the chain. Each peer has a speed, the rate limits of a real client,
// and a Conduct, which may be dishonest.
package testbeacon

import (
	"context"
	"crypto/sha256"
	"math/big"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/OffchainLabs/prysm/v6/beacon-chain/core/blocks"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/core/helpers"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/state"
	"github.com/OffchainLabs/prysm/v6/cmd/beacon-chain/flags"
	"github.com/OffchainLabs/prysm/v6/config/params"
	consensus "github.com/OffchainLabs/prysm/v6/consensus-types/blocks"
	"github.com/OffchainLabs/prysm/v6/consensus-types/primitives"
	"github.com/OffchainLabs/prysm/v6/crypto/bls"
	"github.com/OffchainLabs/prysm/v6/genesis"
	"github.com/OffchainLabs/prysm/v6/runtime/interop"
	"github.com/OffchainLabs/prysm/v6/runtime/version"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/stretchr/testify/require"
)

const validators = 64

// Shape describes the chain to record.
type Shape struct {
	// Slots is the chain's length. Every slot has a block.
	Slots primitives.Slot
	// Age is how many slots the clock is ahead of the last block.
	Age primitives.Slot
	// FuluEpoch is the epoch at which blobs become data columns. It is at least 1.
	FuluEpoch primitives.Epoch
	// PayloadBytes is the size of each block's transactions, and Blobs the number of its blobs.
	PayloadBytes, Blobs int
	// Voters is how many of a committee's two validators vote. With fewer than both, nothing is finalized.
	Voters int
	// Checkpoints are the slots whose states are kept.
	Checkpoints []primitives.Slot
}

// Chain is a recorded beacon chain.
type Chain struct {
	Shape
	Genesis state.BeaconState
	// Blocks are indexed by their slots, and begin with the genesis block.
	Blocks []consensus.ROBlock
	// Finalized has, for each slot, the epoch that was finalized then.
	Finalized []primitives.Epoch
	States    map[primitives.Slot]state.BeaconState

	keys   []bls.SecretKey
	blobs  *blobSet
	random *rand.ChaCha8
	// columnParts has, by a block's root, what all of its column sidecars share.
	columnParts sync.Map
}

// Record builds a chain of the given shape. It also sets Prysm's global configuration and flags, until the test ends.
func Record(t *testing.T, shape Shape) *Chain {
	c := &Chain{Shape: shape, States: map[primitives.Slot]state.BeaconState{}, random: rand.NewChaCha8(sha256.Sum256(nil))}
	configure(t, shape.FuluEpoch)
	var err error
	c.keys, _, err = interop.DeterministicallyGenerateKeys(0, validators)
	require.NoError(t, err)
	c.blobs, err = newBlobSet(shape.Blobs)
	require.NoError(t, err)

	slotLength := time.Duration(params.BeaconConfig().SecondsPerSlot) * time.Second
	began := time.Now().Add(-time.Duration(shape.Slots+shape.Age) * slotLength).Truncate(time.Second)
	execution := types.NewBlockWithHeader(&types.Header{
		Number: new(big.Int), Difficulty: new(big.Int), BaseFee: big.NewInt(1), Time: uint64(began.Unix()), ExcessBlobGas: new(uint64), BlobGasUsed: new(uint64),
	})
	c.Genesis, err = interop.NewPreminedGenesis(t.Context(), began, validators, 0, version.Electra, execution)
	require.NoError(t, err)
	genesis.StoreStateDuringTest(t, c.Genesis)
	params.BeaconConfig().GenesisValidatorsRoot = [32]byte(c.Genesis.GenesisValidatorsRoot())
	params.BeaconConfig().InitializeForkSchedule()

	require.NoError(t, c.record(t.Context()))
	return c
}

func configure(t *testing.T, fulu primitives.Epoch) {
	params.SetupTestConfigCleanup(t)
	config := params.MainnetConfig().Copy()
	config.AltairForkEpoch, config.BellatrixForkEpoch, config.CapellaForkEpoch, config.DenebForkEpoch, config.ElectraForkEpoch = 0, 0, 0, 0, 0
	config.FuluForkEpoch = fulu
	config.BlobSchedule = []params.BlobScheduleEntry{{Epoch: fulu + 1, MaxBlobsPerBlock: 21}}
	config.InitializeForkSchedule()
	params.OverrideBeaconConfig(config)
	helpers.ClearCache()

	before := flags.Get()
	t.Cleanup(func() { flags.Init(before) })
	flags.Init(&flags.GlobalFlags{
		MinimumSyncPeers: flags.MinSyncPeers.Value, BlockBatchLimit: flags.BlockBatchLimit.Value, BlockBatchLimitBurstFactor: flags.BlockBatchLimitBurstFactor.Value,
	})
}

func (c *Chain) record(ctx context.Context) error {
	first, err := blocks.NewGenesisBlockForState(ctx, c.Genesis)
	if err != nil {
		return err
	}
	block, err := consensus.NewROBlock(first)
	current := c.Genesis.Copy()
	for err == nil {
		slot := block.Block().Slot()
		c.Blocks = append(c.Blocks, block)
		c.Finalized = append(c.Finalized, current.FinalizedCheckpointEpoch())
		if slices.Contains(c.Checkpoints, slot) {
			c.States[slot] = current.Copy()
		}
		if slot == c.Slots {
			break
		}
		block, current, err = c.propose(ctx, current, block.Root())
	}
	return err
}
