package slasher

import (
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"math/big"
	"math/rand/v2"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/ethereum/go-ethereum/ethclient"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/contracts"
	"github.com/aetherweave/aetherweave/internal/application/rig/testchain"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/wallet"
)

type witness struct {
	*testchain.Chain
	t        *testing.T
	dir      string
	evidence aetherweave.Evidence
}

func newWitness(t *testing.T) *witness {
	w := &witness{t: t, dir: t.TempDir()}
	fixture, err := os.ReadFile("../../../../aetherweave/testdata/evidence-v1.json")
	require.NoError(t, err)
	require.NoError(t, json.Unmarshal(fixture, &w.evidence))
	w.Chain = testchain.NewWithLeastTip(t, big.NewInt(2e6), contracts.DefaultParameters([32]byte{}), time.Now(), w.evidence.StakeID)
	w.evidence.Contract = w.Address
	return w
}

// start returns a stake slasher as after a node's start: it remembers only what is on disk.
func (w *witness) start() *Slasher {
	return &Slasher{
		Chain:  func(context.Context) (*ethclient.Client, error) { return w.RPC, nil },
		Wallet: wallet.Local{Key: w.Wallet}, MaxGasPrice: big.NewInt(100e9), Dir: w.dir, Log: slog.New(slog.DiscardHandler),
		Evidence: func() []aetherweave.Evidence { return []aetherweave.Evidence{w.evidence} },
	}
}

// blocks runs one Step for each of n blocks. With lose, no transaction is ever mined.
func (w *witness) blocks(s *Slasher, n int, lose bool) (err error) {
	for range n {
		if lose {
			w.Rollback()
		}
		w.Commit()
		err = s.Step(w.t.Context())
	}
	return err
}

func (w *witness) requireSlashedBy(transactions uint64) {
	slashed, err := w.Contract.IsSlashed(nil, w.evidence.StakeID.Big())
	require.NoError(w.t, err)
	require.True(w.t, slashed)
	nonce, err := w.RPC.NonceAt(w.t.Context(), w.Owner, nil)
	require.NoError(w.t, err)
	require.Equal(w.t, transactions, nonce)
}

func TestASlashIsRetriedUntilItLandsOnce(t *testing.T) {
	w := newWitness(t)
	s := w.start()
	working := s.Chain
	s.Chain = func(context.Context) (*ethclient.Client, error) { return nil, errors.New("down") }
	require.ErrorContains(t, w.blocks(s, 1, false), "down")

	s.Chain = working
	key, err := crypto.GenerateKey()
	require.NoError(t, err)
	s.Wallet = wallet.Local{Key: key}
	require.ErrorContains(t, w.blocks(s, 6, false), "at today's price")

	s.Wallet = wallet.Local{Key: w.Wallet}
	require.NoError(t, w.blocks(s, 70, false))
	w.requireSlashedBy(1)
	require.True(t, s.settled[w.evidence.StakeID])
}

func TestASlashThatThePoolForgetsIsSentAgainAtNoHigherPrice(t *testing.T) {
	w := newWitness(t)
	s := dueNow(w.start(), w.evidence)
	require.NoError(t, w.blocks(s, 1, true))
	first := s.loadFlight().Tx
	require.NoError(t, w.blocks(s, 3*stuckAfter, true))
	require.Equal(t, first.GasTipCap(), s.loadFlight().Tx.GasTipCap())
	require.NoError(t, w.blocks(s, 2, false))
	w.requireSlashedBy(1)
}

func TestNoWitnessWaitsWhileTheOffenderCouldLeave(t *testing.T) {
	w := newWitness(t)
	w.Unstake(w.evidence.StakeID)
	stake, err := w.Contract.StakeOf(nil, w.evidence.StakeID.Big())
	require.NoError(t, err)
	s := w.start()
	s.due, s.settled = map[common.Hash]uint64{w.evidence.StakeID: 1000}, map[common.Hash]bool{}
	require.NoError(t, w.blocks(s, 2, false))
	require.Nil(t, s.loadFlight())

	w.MineAt(time.Unix(int64(stake.ReleaseTime), 0).Add(-10 * time.Minute))
	require.NoError(t, w.blocks(s, 2, false))
	w.requireSlashedBy(2)
}

func TestALateWitnessPaysNothing(t *testing.T) {
	w := newWitness(t)
	w.Slash(w.evidence.StakeSecret)
	require.NoError(t, w.blocks(w.start(), 10, false))
	w.requireSlashedBy(1)
}

// Even if every staker hears at once and sees no pending transaction, few act in the first block.
func TestManyWitnessesWasteFewTransactions(t *testing.T) {
	const trials = 400
	random := rand.New(rand.NewPCG(1, 1))
	for _, witnesses := range []uint32{4, 100, 10_000} {
		wasted := 0
		for range trials {
			waits := make([]uint64, witnesses)
			for i := range waits {
				waits[i] = Wait(witnesses, random.Float64())
			}
			first := slices.Min(waits)
			wasted += len(slices.DeleteFunc(waits, func(wait uint64) bool { return wait > first })) - 1
		}
		t.Logf("%d witnesses: %.2f reverted transactions a slash", witnesses, float64(wasted)/trials)
		require.Less(t, float64(wasted)/trials, 0.3)
	}
}

func TestFormatVersion1Opens(t *testing.T) {
	flight := (&Slasher{Dir: "testdata"}).loadFlight()
	require.NotNil(t, flight)
	require.NotEqual(t, common.Address{}, flight.From)
	sender, err := types.Sender(types.LatestSignerForChainID(flight.Tx.ChainId()), flight.Tx)
	require.NoError(t, err)
	require.Equal(t, flight.From, sender)
}
