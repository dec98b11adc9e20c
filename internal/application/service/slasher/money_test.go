package slasher

import (
	"encoding/json"
	"math/big"
	"net/http"
	"regexp"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/internal/application/rig/testchain"
	"github.com/aetherweave/aetherweave/internal/foundation/base/units"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/staking"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/wallet"
)

func (w *witness) funded(s *Slasher, wei int64) *Slasher {
	key, err := crypto.GenerateKey()
	require.NoError(w.t, err)
	s.Wallet = wallet.Local{Key: key}
	s.Dir = w.t.TempDir()
	w.pay(s, big.NewInt(wei))
	return s
}

func (w *witness) pay(s *Slasher, wei *big.Int) {
	w.Send(w.Wallet, new(s.address()), wei, nil)
	w.Commit()
}

// slashesAtOnce requires the slash to be sent at once. It allows for a pool that has not seen the last block's balances
// yet.
func (w *witness) slashesAtOnce(s *Slasher) {
	require.Eventually(w.t, func() bool { return s.Step(w.t.Context()) == nil }, time.Minute, 10*time.Millisecond)
	w.AwaitPending(s.address(), 0)
	w.Commit()
	require.True(w.t, w.slashed(w.evidence))
}

func TestAnOutageOfAnyLengthRaisesNoPrice(t *testing.T) {
	w := newWitness(t)
	down := true
	s := w.funded(dueNow(w.startThrough(func(method string, ask func() testchain.Answer) testchain.Answer {
		if down && method == "eth_sendRawTransaction" {
			return testchain.Answer{HTTPStatus: http.StatusBadGateway}
		}
		return ask()
	}), w.evidence), 0.02e18)
	require.ErrorContains(t, w.blocks(s, 100, false), "502")
	require.Zero(t, s.Submitted())

	down = false
	today, err := w.RPC.SuggestGasTipCap(t.Context())
	require.NoError(t, err)
	w.slashesAtOnce(s)
	require.Equal(t, today, s.loadFlight().Tx.GasTipCap())
}

func TestAPriceThatAReleaseRaisedInAnOutageIsForgotten(t *testing.T) {
	w := newWitness(t)
	s := w.funded(dueNow(w.start(), w.evidence), 0.02e18)
	draft, err := wallet.Prepare(t.Context(), w.RPC, s.slashCall(&w.evidence))
	require.NoError(t, err)
	draft.GasFeeCap, draft.GasTipCap = big.NewInt(22e9), big.NewInt(22e9)
	tx, err := s.Wallet.Sign(t.Context(), draft)
	require.NoError(t, err)
	require.NoError(t, s.saveFlight(inFlight{From: s.address(), Tx: tx}))
	for range stuckAfter {
		w.Commit()
	}
	w.slashesAtOnce(s)
}

func TestAWalletThatCannotPayIsToldHowMuchWillDo(t *testing.T) {
	w := newWitness(t)
	s := w.funded(dueNow(w.start(), w.evidence), 1)
	require.Error(t, s.Step(t.Context()))
	require.ErrorContains(t, s.Problem(), s.address().Hex())
	needed, err := units.ParseAmount(regexp.MustCompile(`needs ([\d.]+ ETH)`).FindStringSubmatch(s.Problem().Error())[1])
	require.NoError(t, err)

	w.pay(s, needed)
	w.slashesAtOnce(s)
	require.NoError(t, s.Problem())
}

// underbidding returns a stake slasher on a chain whose miner wants a tip of 2,000,000 wei, and whose pool accepts
// less.
func (w *witness) underbidding(lostSends *int) *Slasher {
	return dueNow(w.startThrough(func(method string, ask func() testchain.Answer) testchain.Answer {
		if method == "eth_maxPriorityFeePerGas" {
			return testchain.Answer{Result: json.RawMessage(`"0x155cc0"`)}
		}
		answer := ask()
		if method == "eth_sendRawTransaction" && answer.Error == nil && *lostSends > 0 {
			*lostSends--
			return testchain.Answer{HTTPStatus: http.StatusGatewayTimeout}
		}
		return answer
	}), w.evidence)
}

func TestAStuckSlashIsRepricedAcrossARestartUpToTheLimit(t *testing.T) {
	w := newWitness(t)
	require.NoError(t, w.blocks(w.underbidding(new(0)), 1, false))
	first := w.start().loadFlight().Tx

	s := w.underbidding(new(0))
	require.NoError(t, w.blocks(s, stuckAfter, false))
	second := s.loadFlight().Tx
	require.Equal(t, first.Nonce(), second.Nonce())
	for _, price := range []func(*types.Transaction) *big.Int{(*types.Transaction).GasTipCap, (*types.Transaction).GasFeeCap} {
		require.Greater(t, price(second).Int64(), price(first).Int64()*5/4)
	}

	limit := s.MaxGasPrice
	s.MaxGasPrice = second.GasFeeCap()
	require.Error(t, w.blocks(s, 2*stuckAfter, false))
	require.ErrorContains(t, s.Problem(), "gas price limit")
	require.Equal(t, second.Hash(), s.loadFlight().Tx.Hash())

	s.MaxGasPrice = limit
	require.NoError(t, w.blocks(s, 4, false))
	w.requireSlashedBy(1)
}

func TestAStuckSlashIsRepricedThoughTheAnswerToEverySendWasLost(t *testing.T) {
	w := newWitness(t)
	s := w.underbidding(new(100))
	for blocks := 0; !w.slashed(w.evidence); blocks++ {
		require.Less(t, blocks, 5*stuckAfter)
		_ = w.blocks(s, 1, false)
	}
	w.requireSlashedBy(1)
}

// The offender shows evidence against itself once it can claim, and claims ahead of the first slash.
func TestAnOffenderThatCanClaimMakesFewWitnessesPay(t *testing.T) {
	w := newWitness(t)
	var all []*Slasher
	for range 20 {
		all = append(all, w.funded(w.start(), 1e18))
	}
	w.Unstake(w.evidence.StakeID)
	stake, err := w.Contract.StakeOf(nil, w.evidence.StakeID.Big())
	require.NoError(t, err)
	w.MineAt(time.Unix(int64(stake.ReleaseTime), 0))

	var senders []*Slasher
	for len(senders) == 0 {
		w.Commit()
		for _, s := range all {
			require.NoError(t, s.Step(t.Context()))
			if s.Submitted() > 0 {
				senders = append(senders, s)
				w.AwaitPending(s.address(), 0)
			}
		}
	}
	claim, err := wallet.Prepare(t.Context(), w.RPC, ethereum.CallMsg{From: w.Owner, To: &w.Address, Data: staking.Claim(w.evidence.StakeID, w.Owner)})
	require.NoError(t, err)
	claim.GasTipCap, claim.GasFeeCap = big.NewInt(5e9), big.NewInt(10e9)
	tx, err := claim.Sign(w.Wallet)
	require.NoError(t, err)
	require.NoError(t, w.RPC.SendTransaction(t.Context(), tx))
	w.AwaitPending(w.Owner, tx.Nonce())
	w.Commit()
	require.Equal(t, staking.None, w.Status(w.evidence.StakeID))

	failed, err := w.RPC.TransactionReceipt(t.Context(), senders[0].loadFlight().Tx.Hash())
	require.NoError(t, err)
	t.Logf("%d of %d witnesses paid for %d gas", len(senders), len(all), failed.GasUsed)
	require.Less(t, failed.GasUsed, uint64(50_000))
	// geth keeps a pending block for two seconds, so a witness may miss a slash of the same block.
	require.Less(t, len(senders), 8)
	for _, s := range all {
		require.NoError(t, w.blocks(s, 2, false))
		require.LessOrEqual(t, s.Submitted(), uint64(1))
	}
}

func TestAStakeThatIsClaimedAndDepositedAgainIsSlashed(t *testing.T) {
	w := newWitness(t)
	w.Unstake(w.evidence.StakeID)
	stake, err := w.Contract.StakeOf(nil, w.evidence.StakeID.Big())
	require.NoError(t, err)
	w.MineAt(time.Unix(int64(stake.ReleaseTime), 0))
	w.Claim(w.evidence.StakeID)
	s := w.start()
	require.NoError(t, w.blocks(s, 70, false))
	w.Deposit(w.evidence.StakeID)
	require.NoError(t, w.blocks(s, 12, false))
	require.True(t, w.slashed(w.evidence))
}

func TestASlashNeverReplacesAnotherTransactionOfItsWallet(t *testing.T) {
	w := newWitness(t)
	w.Deposit(common.Hash{31: 1})
	// The miner leaves this unstake out, and the pool keeps it.
	unstake, err := wallet.Prepare(t.Context(), w.RPC, ethereum.CallMsg{From: w.Owner, To: &w.Address, Data: staking.Unstake(common.Hash{31: 1})})
	require.NoError(t, err)
	unstake.Nonce = 1
	unstake.GasTipCap = big.NewInt(1e6)
	send := func() {
		tx, err := unstake.Sign(w.Wallet)
		require.NoError(t, err)
		require.NoError(t, w.RPC.SendTransaction(t.Context(), tx))
		w.AwaitPending(w.Owner, 1)
	}
	send()

	s := dueNow(w.start(), w.evidence)
	require.Error(t, w.blocks(s, 3*stuckAfter, false))
	require.Zero(t, s.Submitted())
	require.ErrorContains(t, s.Problem(), "another transaction pending, with nonce 1")

	unstake.GasTipCap = big.NewInt(1e7)
	unstake.GasFeeCap = big.NewInt(10e9)
	send()
	require.Eventually(t, func() bool { return w.blocks(s, 1, false) == nil && w.slashed(w.evidence) }, time.Minute, 50*time.Millisecond)
	require.Equal(t, staking.Leaving, w.Status(common.Hash{31: 1}))
	require.NoError(t, s.Problem())
}

func TestAnUnfundedWalletIsAProblemBeforeAnyOffender(t *testing.T) {
	w := newWitness(t)
	s := w.funded(w.start(), 1)
	require.Nil(t, s.Balance())
	s.checkFunds(t.Context())
	require.ErrorIs(t, s.Problem(), ErrUnfunded)
	require.EqualValues(t, 1, s.Balance().Int64())
	w.pay(s, big.NewInt(0.01e18))
	s.checkFunds(t.Context())
	require.NoError(t, s.Problem())
}
