// Package evm runs transactions on go-ethereum's EVM, in memory and without a chain. It records which storage slots are
// written, so that a contract can be exported to a genesis file.
package evm

import (
	"context"
	"fmt"
	"math/big"

	"github.com/ethereum/go-ethereum"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core"
	"github.com/ethereum/go-ethereum/core/state"
	"github.com/ethereum/go-ethereum/core/tracing"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/core/vm"
	"github.com/ethereum/go-ethereum/params"
	"github.com/holiman/uint256"
)

// Machine is a world state and a clock. It counts gas, but charges nothing for it.
type Machine struct {
	// Time is the block timestamp that transactions see.
	Time uint64

	state   *state.StateDB
	storage map[common.Address]map[common.Hash]bool // the storage slots ever written
}

// Revert is a failed execution.
type Revert struct {
	Cause error
	Data  []byte
}

func (r *Revert) Error() string { return r.Cause.Error() }

// ErrorData returns the revert data the way a JSON-RPC error does.
func (r *Revert) ErrorData() any { return "0x" + common.Bytes2Hex(r.Data) }

// New returns an empty world.
func New(time uint64) (*Machine, error) {
	db, err := state.New(types.EmptyRootHash, state.NewDatabaseForTesting())
	return &Machine{Time: time, state: db, storage: map[common.Address]map[common.Hash]bool{}}, err
}

// Fund mints ether.
func (m *Machine) Fund(account common.Address, wei *big.Int) {
	m.state.AddBalance(account, uint256.MustFromBig(wei), tracing.BalanceChangeUnspecified)
}

// Load adds the accounts of a genesis file.
func (m *Machine) Load(alloc types.GenesisAlloc) {
	for address, account := range alloc {
		m.Fund(address, account.Balance)
		m.state.SetNonce(address, account.Nonce, tracing.NonceChangeGenesis)
		m.state.SetCode(address, account.Code, tracing.CodeChangeGenesis)
		for slot, value := range account.Storage {
			m.state.SetState(address, slot, value)
			m.noteWrite(address, slot, common.Hash{}, value)
		}
	}
	m.state.Finalise(true)
}

// Send runs a transaction, which creates a contract if it has no recipient, and returns its gas.
func (m *Machine) Send(call ethereum.CallMsg) (gas uint64, err error) {
	result, err := m.apply(call)
	m.state.Finalise(true)
	if err != nil {
		return 0, err
	}
	return result.UsedGas, nil
}

// CallContract runs a transaction and undoes it. With CodeAt it serves abigen's bindings.
func (m *Machine) CallContract(_ context.Context, call ethereum.CallMsg, _ *big.Int) ([]byte, error) {
	defer m.state.RevertToSnapshot(m.state.Snapshot())
	result, err := m.apply(call)
	if err != nil {
		return nil, err
	}
	return result.ReturnData, nil
}

// CodeAt returns an account's code.
func (m *Machine) CodeAt(_ context.Context, account common.Address, _ *big.Int) ([]byte, error) {
	return m.state.GetCode(account), nil
}

// Account exports an account as a genesis file holds it.
func (m *Machine) Account(address common.Address) types.Account {
	account := types.Account{
		Code:    m.state.GetCode(address),
		Balance: m.state.GetBalance(address).ToBig(),
		Nonce:   m.state.GetNonce(address),
		Storage: map[common.Hash]common.Hash{},
	}
	for slot := range m.storage[address] {
		if value := m.state.GetState(address, slot); value != (common.Hash{}) {
			account.Storage[slot] = value
		}
	}
	return account
}

// Balance returns an account's wei.
func (m *Machine) Balance(address common.Address) *big.Int {
	return m.state.GetBalance(address).ToBig()
}

func (m *Machine) apply(call ethereum.CallMsg) (*core.ExecutionResult, error) {
	zero := new(big.Int)
	block := vm.BlockContext{
		CanTransfer: core.CanTransfer, Transfer: core.Transfer, Random: &common.Hash{},
		Coinbase: common.Address{0xc0}, GasLimit: params.MaxTxGas, Time: m.Time,
		BlockNumber: zero, BaseFee: zero, BlobBaseFee: zero, Difficulty: zero,
	}
	message := &core.Message{
		From: call.From, To: call.To, Data: call.Data, Value: zero, Nonce: m.state.GetNonce(call.From),
		GasLimit: params.MaxTxGas, GasPrice: zero, GasFeeCap: zero, GasTipCap: zero,
	}
	if call.Value != nil {
		message.Value = call.Value
	}
	watched := state.NewHookedState(m.state, &tracing.Hooks{OnStorageChange: m.noteWrite})
	machine := vm.NewEVM(block, watched, params.MergedTestChainConfig, vm.Config{NoBaseFee: true})
	result, err := core.ApplyMessage(machine, message, new(core.GasPool).AddGas(block.GasLimit))
	if err != nil {
		return nil, fmt.Errorf("invalid transaction: %w", err)
	}
	if result.Failed() {
		return nil, &Revert{Cause: result.Err, Data: result.Revert()}
	}
	return result, nil
}

func (m *Machine) noteWrite(account common.Address, slot, _, _ common.Hash) {
	if m.storage[account] == nil {
		m.storage[account] = map[common.Hash]bool{}
	}
	m.storage[account][slot] = true
}
