package slasher

import (
	"math/big"
	"slices"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/vm"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/iden3/go-iden3-crypto/poseidon"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/staking"
)

// decoy returns a function that puts in the pool a transaction which slashes only where prevrandao is 0,
// as it is in geth's pending block and in no real one.
func (w *witness) decoy() (send func(secret common.Hash)) {
	cheater, err := crypto.GenerateKey()
	require.NoError(w.t, err)
	address := crypto.PubkeyToAddress(cheater.PublicKey)
	w.Send(w.Wallet, &address, big.NewInt(1e18), nil)
	w.Commit()

	call := slices.Concat(
		[]byte{byte(vm.CALLDATASIZE), byte(vm.PUSH0), byte(vm.PUSH0), byte(vm.CALLDATACOPY)},
		[]byte{byte(vm.PUSH0), byte(vm.PUSH0), byte(vm.CALLDATASIZE), byte(vm.PUSH0), byte(vm.PUSH0), byte(vm.PUSH20)}, w.Address[:],
		[]byte{byte(vm.GAS), byte(vm.CALL)},
	)
	code := slices.Concat([]byte{byte(vm.PREVRANDAO), byte(vm.PUSH1), byte(4 + len(call)), byte(vm.JUMPI)}, call, []byte{byte(vm.JUMPDEST)})
	installer := []byte{byte(vm.PUSH1), byte(len(code)), byte(vm.DUP1), byte(vm.PUSH1), 9, byte(vm.PUSH0), byte(vm.CODECOPY), byte(vm.PUSH0), byte(vm.RETURN)}
	w.Send(cheater, nil, nil, slices.Concat(installer, code))
	w.Commit()

	contract := crypto.CreateAddress(address, 0)
	return func(secret common.Hash) { w.Send(cheater, &contract, nil, staking.Slash(secret)) }
}

func (w *witness) slashed(evidence aetherweave.Evidence) bool {
	slashed, err := w.Contract.IsSlashed(nil, evidence.StakeID.Big())
	require.NoError(w.t, err)
	return slashed
}

// blocksToSlash keeps a decoy for the first offender pending at every step.
func (w *witness) blocksToSlash(s *Slasher, decoy func(common.Hash), evidence aetherweave.Evidence) (blocks int) {
	for ; !w.slashed(evidence); blocks++ {
		require.Less(w.t, blocks, 20, "the decoy has shielded it")
		decoy(w.evidence.StakeSecret)
		sent := s.Submitted()
		require.NoError(w.t, s.Step(w.t.Context()))
		if s.Submitted() > sent {
			w.AwaitPending(w.Owner, s.loadFlight().Tx.Nonce())
		}
		w.Commit()
	}
	return blocks
}

func dueNow(s *Slasher, all ...aetherweave.Evidence) *Slasher {
	s.due, s.settled = map[common.Hash]uint64{}, map[common.Hash]bool{}
	for _, evidence := range all {
		s.due[evidence.StakeID] = 0
	}
	s.Evidence = func() []aetherweave.Evidence { return all }
	return s
}

func TestAPendingSlashIsWaitedForAFewBlocksAndNeverNearTheRelease(t *testing.T) {
	w := newWitness(t)
	require.Equal(t, deferBlocks+1, w.blocksToSlash(dueNow(w.start(), w.evidence), w.decoy(), w.evidence))

	w = newWitness(t)
	decoy := w.decoy()
	w.Unstake(w.evidence.StakeID)
	stake, err := w.Contract.StakeOf(nil, w.evidence.StakeID.Big())
	require.NoError(t, err)
	w.MineAt(time.Unix(int64(stake.ReleaseTime), 0).Add(-tooLate - 30*time.Second))
	require.Equal(t, 1, w.blocksToSlash(w.start(), decoy, w.evidence))
}

func idOf(t *testing.T, secret common.Hash) common.Hash {
	id, err := poseidon.Hash([]*big.Int{new(big.Int).SetBytes([]byte("aetherweave/1/id")), secret.Big()})
	require.NoError(t, err)
	return common.BigToHash(id)
}

func (w *witness) anotherOffender() aetherweave.Evidence {
	other := w.evidence
	other.StakeSecret = common.Hash{31: 7}
	other.StakeID = idOf(w.t, other.StakeSecret)
	w.Deposit(other.StakeID)
	return other
}

func TestOneOffenderHoldsUpNoOther(t *testing.T) {
	w := newWitness(t)
	other := w.anotherOffender()
	require.Equal(t, 1, w.blocksToSlash(dueNow(w.start(), w.evidence, other), w.decoy(), other))

	// An offender whose slash can never be sent does not hold up the others either.
	w = newWitness(t)
	other, broken := w.anotherOffender(), w.evidence
	broken.StakeSecret = common.Hash{31: 99}
	s := dueNow(w.start(), broken, other)
	_ = s.Step(t.Context())
	w.AwaitPending(w.Owner, s.loadFlight().Tx.Nonce())
	w.Commit()
	require.True(t, w.slashed(other))
}

func TestAWitnessIsPaidMoreThanItsGas(t *testing.T) {
	w := newWitness(t)
	before, err := w.RPC.BalanceAt(t.Context(), w.Owner, nil)
	require.NoError(t, err)
	require.NoError(t, w.blocks(w.start(), 8, false))
	w.requireSlashedBy(1)
	after, err := w.RPC.BalanceAt(t.Context(), w.Owner, nil)
	require.NoError(t, err)
	require.InEpsilon(t, 1e18/32, after.Sub(after, before).Int64(), 0.05)
}
