package contracts_test

import (
	"math/big"
	"slices"
	"testing"

	"github.com/ethereum/go-ethereum"
	"github.com/ethereum/go-ethereum/accounts/abi/bind"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/core/vm"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/internal/foundation/eth/staking"
)

var reward = big.NewInt(1e18 / 32)

// Each relay passes a call on to the staking contract, and does one of these when it is paid.
var (
	takes        = []byte{byte(vm.STOP)}
	refuses      = []byte{byte(vm.PUSH0), byte(vm.PUSH0), byte(vm.REVERT)}
	burnsAllGas  = []byte{byte(vm.INVALID)}
	writesAndPay = []byte{byte(vm.CALLVALUE), byte(vm.PUSH0), byte(vm.SSTORE), byte(vm.STOP)}
)

// forward calls the contract with the first size bytes of memory, and reverts with it if it fails.
func forward(to common.Address, size byte) []byte {
	return slices.Concat(
		[]byte{byte(vm.PUSH0), byte(vm.PUSH0), byte(vm.PUSH1), size, byte(vm.PUSH0), byte(vm.PUSH0), byte(vm.PUSH20)}, to[:],
		[]byte{byte(vm.GAS), byte(vm.CALL), byte(vm.PC), byte(vm.PUSH1), 15, byte(vm.ADD), byte(vm.JUMPI)},
		[]byte{byte(vm.RETURNDATASIZE), byte(vm.PUSH0), byte(vm.PUSH0), byte(vm.RETURNDATACOPY), byte(vm.RETURNDATASIZE), byte(vm.PUSH0), byte(vm.REVERT), 0, 0, 0},
		[]byte{byte(vm.JUMPDEST), byte(vm.STOP)},
	)
}

func (w *world) relay(at common.Address, whenPaid []byte) {
	code := slices.Concat(
		[]byte{byte(vm.CALLDATASIZE), byte(vm.PUSH1), byte(4 + len(whenPaid)), byte(vm.JUMPI)}, whenPaid,
		[]byte{byte(vm.JUMPDEST), byte(vm.CALLDATASIZE), byte(vm.PUSH0), byte(vm.PUSH0), byte(vm.CALLDATACOPY)}, forward(w.address, 36),
	)
	w.Load(types.GenesisAlloc{at: {Code: code, Balance: new(big.Int)}})
}

func (w *world) slashThrough(relay common.Address, secret int64) string {
	_, err := w.Send(ethereum.CallMsg{From: bob, To: &relay, Data: staking.Slash(common.BigToHash(big.NewInt(secret)))})
	if err != nil {
		require.NotEmpty(w.t, staking.RevertName(err), "unnamed revert: %v", err)
	}
	return staking.RevertName(err)
}

func TestASlashPaysItsCallerAndNoCallerCanBlockIt(t *testing.T) {
	// This one, when it is paid, tries to slash the same stake again.
	reenters := func(w *world) []byte {
		selector := staking.Slash(common.Hash{})[:4]
		return slices.Concat(
			[]byte{byte(vm.PUSH4)}, selector, []byte{byte(vm.PUSH1), 224, byte(vm.SHL), byte(vm.PUSH0), byte(vm.MSTORE), byte(vm.PUSH1), 1, byte(vm.PUSH1), 4, byte(vm.MSTORE)},
			forward(w.address, 36),
		)
	}
	for name, paid := range map[string]bool{"takes": true, "writes": true, "refuses": false, "burns all gas": false, "re-enters": false} {
		w, caller := deploy(t, testParameters()), common.Address{0xca}
		w.relay(caller, map[string][]byte{"takes": takes, "writes": writesAndPay, "refuses": refuses, "burns all gas": burnsAllGas, "re-enters": reenters(w)}[name])
		require.Empty(t, w.deposit(alice, 1))
		require.Empty(t, w.deposit(alice, 2))
		require.Empty(t, w.slashThrough(caller, 1), name)
		require.Equal(t, "AlreadySlashed", w.slashThrough(caller, 1))

		got := w.Balance(caller)
		require.Equal(t, paid, got.Cmp(reward) == 0, name)
		require.Equal(t, unit, got.Add(got, w.Balance(common.Address{})), name)
		require.Equal(t, unit, w.Balance(w.address), "the other stake is whole")
	}
}

func TestEachVersionIsKnownAndTheSecondCostsLittleMore(t *testing.T) {
	gas := map[staking.Version][3]uint64{}
	for _, version := range []staking.Version{staking.First, staking.Rewarding} {
		w := deployVersion(t, version, testParameters())
		read, err := staking.ReadVersion(&bind.CallOpts{}, w.Machine, w.address)
		require.NoError(t, err)
		require.Equal(t, version, read)

		for secret := range int64(256) {
			require.Empty(t, w.deposit(alice, 1+secret))
		}
		deposit := w.gas
		require.Empty(t, w.unstake(alice, 1))
		unstake := w.gas
		require.Empty(t, w.slash(2))
		require.Empty(t, w.slash(3))
		gas[version] = [3]uint64{deposit, unstake, w.gas}
		require.Equal(t, new(big.Int).Add(purse, new(big.Int).Lsh(version.Reward(unit), 1)), w.Balance(bob))
	}
	t.Log(gas)
	require.InEpsilonSlice(t, new(gas[staking.First])[:], new(gas[staking.Rewarding])[:], 0.05)
}
