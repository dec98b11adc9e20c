// Package genesis preloads the staking contract and its first stakes into a genesis block.
//
// Nodes without peers cannot agree on a deposit, so a new chain needs stakes from its first block. Alloc runs the
// contract's constructor and the deposits on an EVM, one stake epoch before genesis, and exports the resulting state.
// So the contract needs no special case for genesis.
package genesis

import (
	"errors"
	"fmt"
	"time"

	"github.com/ethereum/go-ethereum"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/crypto"

	"github.com/aetherweave/aetherweave/contracts"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/evm"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/staking"
)

// deployer is the account that creates the contracts. Nobody has its key.
var deployer = common.BytesToAddress(crypto.Keccak256([]byte("aetherweave/1/genesis")))

// Address is where Alloc puts the staking contract.
func Address() common.Address { return crypto.CreateAddress(deployer, 1) }

// Stake is one preloaded deposit.
type Stake struct {
	ID    common.Hash
	Owner common.Address
}

// Alloc returns the accounts to add to a genesis file. The stakes are active from activeFrom, which must not be later
// than the genesis time. The contract's start time is set one stake epoch before activeFrom.
func Alloc(parameters contracts.StakingParameters, activeFrom time.Time, stakes []Stake) (types.GenesisAlloc, error) {
	start := activeFrom.Unix() - int64(parameters.EpochLength)
	if start <= 0 {
		return nil, errors.New("the genesis time must be more than a stake epoch after 1970")
	}
	parameters.StartTime = uint64(start)
	machine, err := evm.New(parameters.StartTime)
	if err != nil {
		return nil, err
	}

	poseidon, contract := crypto.CreateAddress(deployer, 0), Address()
	for _, code := range [][]byte{contracts.PoseidonCode(), staking.CreationCode(parameters, poseidon)} {
		if _, err := machine.Send(ethereum.CallMsg{From: deployer, Data: code}); err != nil {
			return nil, staking.Explain(err, activeFrom)
		}
	}
	for _, stake := range stakes {
		machine.Fund(deployer, parameters.StakeUnit)
		deposit := ethereum.CallMsg{From: deployer, To: &contract, Value: parameters.StakeUnit, Data: staking.Deposit(stake.ID, stake.Owner)}
		if _, err := machine.Send(deposit); err != nil {
			return nil, fmt.Errorf("stake %s: %w", stake.ID, staking.Explain(err, activeFrom))
		}
	}
	return types.GenesisAlloc{poseidon: machine.Account(poseidon), contract: machine.Account(contract)}, nil
}
