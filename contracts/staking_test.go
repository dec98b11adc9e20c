package contracts_test

import (
	"math/big"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/iden3/go-iden3-crypto/constants"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/contracts"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/staking"
)

func TestRootsChangeOnlyAtBoundaries(t *testing.T) {
	w := deploy(t, testParameters())
	require.Empty(t, w.deposit(alice, 1))
	require.Equal(t, commitmentOf(), w.commitment(0), "epoch 0 is no special case")

	w.Time = start + epoch - freeze - 1
	_, err := w.CommitmentAt(nil, 1)
	require.Equal(t, "EpochNotFixed", staking.RevertName(err))
	require.Empty(t, w.deposit(alice, 2))

	w.Time++
	require.Equal(t, commitmentOf(1, 2), w.commitment(1), "readable during the freeze")
	require.Equal(t, "Frozen", w.deposit(alice, 3))
	require.Equal(t, "Frozen", w.unstake(alice, 1))

	w.Time = start + 5*epoch
	require.Empty(t, w.deposit(alice, 3))
	for e := range uint64(5) {
		require.Equal(t, commitmentOf(1, 2), w.commitment(e+1), "epochs without a transaction")
	}
	active, err := w.GetCommitment(nil)
	require.NoError(t, err)
	require.EqualValues(t, 5, active.Epoch)
	require.Equal(t, commitmentOf(1, 2).root, common.BigToHash(active.Root))
	require.EqualValues(t, 2, active.Stakers)
}

func TestASlashInTheFreezeLeavesTheFixedRootAlone(t *testing.T) {
	w := deploy(t, testParameters())
	require.Empty(t, w.deposit(alice, 1))
	require.Empty(t, w.deposit(alice, 2))
	w.Time = start + epoch - 1
	require.Empty(t, w.slash(1))

	w.Time = start + 2*epoch
	require.Equal(t, commitmentOf(1, 2), w.commitment(1))
	require.Equal(t, commitmentOf(0, 2), w.commitment(2))
	require.Equal(t, new(big.Int).Sub(unit, reward), w.Balance(common.Address{}))
}

func TestASlashedIDIsSpentForGood(t *testing.T) {
	w := deploy(t, testParameters())
	require.Empty(t, w.deposit(alice, 1))
	require.Empty(t, w.slash(1))
	for range 2 {
		require.Equal(t, "AlreadySlashed", w.deposit(alice, 1))
		require.Equal(t, "AlreadySlashed", w.unstake(alice, 1))
		require.Equal(t, "AlreadySlashed", w.claim(alice, 1))
		require.Equal(t, "AlreadySlashed", w.slash(1))
		w.Time += 100 * epoch
	}
}

func TestFundsWaitUntilNoAcceptedRootHoldsTheStake(t *testing.T) {
	for _, unstakeEpoch := range []uint64{0, 3} {
		w := deploy(t, testParameters())
		require.Empty(t, w.deposit(alice, 1))
		require.Empty(t, w.deposit(alice, 2))
		w.Time = start + unstakeEpoch*epoch
		require.Equal(t, "StillStaked", w.claim(alice, 1))
		require.Equal(t, "NotOwner", w.unstake(bob, 1))
		require.Empty(t, w.unstake(alice, 1))
		require.Empty(t, w.unstake(alice, 2))

		// This stake epoch's root is the last to hold the stake, and d = 2.
		w.Time = start + (unstakeEpoch+2)*epoch + delay - 1
		require.Equal(t, "NotReleased", w.claim(alice, 1))
		require.Equal(t, "AlreadyLeaving", w.deposit(alice, 1))
		require.Empty(t, w.slash(2), "slashable while it waits")
		w.Time++
		require.Equal(t, "NotOwner", w.claim(bob, 1))
		require.Empty(t, w.claim(alice, 1))
		require.Equal(t, "NotStaked", w.claim(alice, 1))
		require.Equal(t, "AlreadySlashed", w.claim(alice, 2))
		require.Equal(t, new(big.Int).Sub(purse, unit), w.Balance(alice))
	}
}

func TestBadDepositsAndSlashes(t *testing.T) {
	w := deploy(t, testParameters())
	alias := common.BigToHash(new(big.Int).Add(idOf(1).Big(), constants.Q))
	require.Equal(t, "BadStakeId", w.send(alice, unit, staking.Deposit(common.Hash{}, alice)))
	require.Equal(t, "BadStakeId", w.send(alice, unit, staking.Deposit(alias, alice)))
	require.Equal(t, "ZeroAddress", w.send(alice, unit, staking.Deposit(idOf(1), common.Address{})))
	for _, off := range []int64{-1, 1} {
		require.Equal(t, "WrongAmount", w.send(alice, new(big.Int).Add(unit, big.NewInt(off)), staking.Deposit(idOf(1), alice)))
	}
	require.Empty(t, w.deposit(alice, 1))
	require.Equal(t, "AlreadyStaked", w.deposit(bob, 1))
	require.Equal(t, "NotStaked", w.slash(2))
	require.Equal(t, "NotStaked", w.send(bob, nil, staking.Slash(idOf(1))), "the ID is not the secret")
	require.Equal(t, "BadStakeSecret", w.send(bob, nil, staking.Slash(common.BigToHash(new(big.Int).Add(constants.Q, big.NewInt(1))))))

	_, err := w.Send(ethereum.CallMsg{From: alice, To: &w.address, Value: unit})
	require.Error(t, err, "a plain transfer would be stranded")
}

func TestAClaimToAnAccountThatRefusesEtherLosesNothing(t *testing.T) {
	w := deploy(t, testParameters())
	require.Empty(t, w.deposit(alice, 1))
	require.Empty(t, w.unstake(alice, 1))
	w.Time += 10 * epoch
	require.Equal(t, "TransferFailed", w.send(alice, nil, staking.Claim(idOf(1), w.address)))
	require.Equal(t, "ZeroAddress", w.send(alice, nil, staking.Claim(idOf(1), common.Address{})))
	require.Empty(t, w.claim(alice, 1))
	require.Equal(t, purse, w.Balance(alice))
}

func TestConstructorChecks(t *testing.T) {
	for rule, alter := range map[string]func(*contracts.StakingParameters){
		"stake unit > 0":               func(p *contracts.StakingParameters) { p.StakeUnit = new(big.Int) },
		"start time <= now":            func(p *contracts.StakingParameters) { p.StartTime = start + 1 },
		"0 < round <= 1 day":           func(p *contracts.StakingParameters) { p.RoundLength = 0 },
		"epoch >= round":               func(p *contracts.StakingParameters) { p.EpochLength = 9 },
		"0 < freeze < epoch":           func(p *contracts.StakingParameters) { p.FreezeLength = epoch },
		"withdrawal delay >= 4 rounds": func(p *contracts.StakingParameters) { p.WithdrawalDelay = 39 },
		"record expiry >= 3 rounds":    func(p *contracts.StakingParameters) { p.RecordExpiry = 29 },
		"s >= 2":                       func(p *contracts.StakingParameters) { p.TableFactor = 1 },
		"1 <= d <= 16":                 func(p *contracts.StakingParameters) { p.AcceptedRoots = 0 },
	} {
		p := testParameters()
		alter(&p)
		_, err := tryDeploy(t, p, crypto.CreateAddress(alice, 0))
		require.ErrorContains(t, staking.Explain(err, time.Time{}), rule)
	}
	_, err := tryDeploy(t, testParameters(), bob)
	require.Equal(t, "NotPoseidon", staking.RevertName(err))

	// This one hashes correctly, and could hide anything in the byte that differs.
	w, lookalike := deploy(t, testParameters()), contracts.PoseidonCode()
	lookalike[len(lookalike)-5]++
	_, err = w.Send(ethereum.CallMsg{From: bob, Data: lookalike})
	require.NoError(t, err)
	_, err = w.Send(ethereum.CallMsg{From: bob, Data: staking.CreationCode(testParameters(), crypto.CreateAddress(bob, 0))})
	require.Equal(t, "NotPoseidon", staking.RevertName(err))

	want := testParameters()
	want.StartTime = start
	got, err := deploy(t, testParameters()).Parameters(nil)
	require.NoError(t, err)
	require.Equal(t, want, got)
}

func TestRevertsReadAsPlainWords(t *testing.T) {
	p := testParameters()
	p.FreezeLength = 720
	w := deploy(t, p)
	w.Time = start + epoch - 720
	_, err := w.Send(ethereum.CallMsg{From: alice, To: &w.address, Value: unit, Data: staking.Deposit(idOf(1), alice)})
	require.ErrorContains(t, staking.Explain(err, time.Unix(int64(w.Time), 0)), "reopen in 12 min")
}
