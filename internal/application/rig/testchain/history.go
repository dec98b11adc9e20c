package testchain

import (
	"fmt"
	"math/big"
	"math/rand/v2"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/rpc"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/contracts"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/staking"
)

const deepestFork = 5

// Stake is one that a History deposits, withdraws and slashes.
type Stake struct{ ID, Secret common.Hash }

// History makes random changes to a chain whose genesis is in the future.
type History struct {
	*Chain
	Stakes []Stake
	Random *rand.Rand

	// latest is the time of the last block mined. The chain's clock does not go back with a fork.
	latest time.Time
}

// Status returns a stake's status in the contract.
func (c *Chain) Status(stakeID common.Hash) staking.Status {
	stake, err := c.Contract.StakeOf(nil, stakeID.Big())
	require.NoError(c.t, err)
	return staking.Status(stake.Status)
}

// Step makes one random change, which may be a reorg, and describes it.
func (h *History) Step() string {
	h.latest = h.Time()
	if h.Random.IntN(5) > 0 {
		return h.grow()
	}
	done := fmt.Sprintf("undo %d blocks", h.undo())
	for range 1 + h.Random.IntN(deepestFork) {
		done += ", " + h.grow()
	}
	return done
}

func (h *History) undo() (depth uint64) {
	head, final := h.header(rpc.LatestBlockNumber), h.header(rpc.FinalizedBlockNumber)
	depth = min(1+h.Random.Uint64N(deepestFork), head.Number.Uint64()-final.Number.Uint64())
	if depth == 0 {
		return 0
	}
	// A fork needs an empty pool, which drops mined transactions in the background.
	sent, parent := h.nonce(), h.header(rpc.BlockNumber(head.Number.Uint64()-depth))
	require.Eventually(h.t, func() bool { return h.Fork(parent.Hash()) == nil }, time.Minute, 10*time.Millisecond)
	if h.nonce() < sent {
		h.DropPending()
	}
	return depth
}

// grow mines one block.
func (h *History) grow() string {
	defer func() { h.latest = h.Time() }()
	parameters, err := h.Contract.Parameters(nil)
	require.NoError(h.t, err)
	i := h.Random.IntN(len(h.Stakes))
	stake := h.Stakes[i]
	state, err := h.Contract.StakeOf(nil, stake.ID.Big())
	require.NoError(h.t, err)
	status, now := staking.Status(state.Status), uint64(h.latest.Unix())
	frozen := (now+1-parameters.StartTime)%uint64(parameters.EpochLength) >= uint64(parameters.EpochLength-parameters.FreezeLength)

	switch {
	case status.Funded() && h.Random.IntN(10) == 0:
		h.Slash(stake.Secret)
		return fmt.Sprint("slash ", i)
	case status == staking.None && !frozen:
		h.Deposit(stake.ID)
		return fmt.Sprint("deposit ", i)
	case status == staking.Staked && !frozen:
		h.Unstake(stake.ID)
		return fmt.Sprint("unstake ", i)
	case status == staking.Leaving && now >= state.ReleaseTime:
		h.Claim(stake.ID)
		return fmt.Sprint("claim ", i)
	}
	h.wait(parameters)
	return "wait"
}

func (h *History) wait(parameters contracts.StakingParameters) {
	h.MineAt(h.latest.Add(time.Duration(1+h.Random.Uint32N(2*parameters.EpochLength)) * time.Second))
}

func (h *History) header(number rpc.BlockNumber) *types.Header {
	header, err := h.RPC.HeaderByNumber(h.t.Context(), big.NewInt(number.Int64()))
	require.NoError(h.t, err)
	return header
}

func (h *History) nonce() uint64 {
	nonce, err := h.RPC.NonceAt(h.t.Context(), h.Owner, nil)
	require.NoError(h.t, err)
	return nonce
}
