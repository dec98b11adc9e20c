// Package staking is a layer over the staking contract's generated bindings.
//
// It packs and decodes the calldata of deposits, unstakes, claims and slashes, and reads a contract's parameters and
// version. Clients differ in where they put a revert's data, so Explain searches the whole of an error for one of the
// contract's errors. It turns that into a sentence for the operator.
package staking

import (
	"errors"
	"math/big"
	"slices"
	"sync"

	"github.com/ethereum/go-ethereum/accounts/abi"
	"github.com/ethereum/go-ethereum/common"

	"github.com/aetherweave/aetherweave/contracts"
)

// ABI is the contract's interface.
var ABI = sync.OnceValue(func() *abi.ABI {
	parsed, err := contracts.StakingMetaData.GetAbi()
	if err != nil {
		panic(err) // generated, and parsed by every test
	}
	return parsed
})

// CreationCode returns the code that deploys the current version of the contract.
func CreationCode(parameters contracts.StakingParameters, poseidon common.Address) []byte {
	return Rewarding.CreationCode(parameters, poseidon)
}

// CreationCode returns the code that deploys version v of the contract.
func (v Version) CreationCode(parameters contracts.StakingParameters, poseidon common.Address) []byte {
	code := common.FromHex(contracts.StakingMetaData.Bin)
	if v == First {
		code = contracts.FirstVersionCode()
	}
	return slices.Concat(code, pack("", parameters, poseidon))
}

// Deposit returns the calldata of a deposit. The transaction must carry the stake unit.
func Deposit(stakeID common.Hash, owner common.Address) []byte {
	return pack("deposit", stakeID.Big(), owner)
}

// Unstake returns the calldata of an unstake.
func Unstake(stakeID common.Hash) []byte { return pack("unstake", stakeID.Big()) }

// Claim returns the calldata of a claim, which withdraws a deposit.
func Claim(stakeID common.Hash, recipient common.Address) []byte {
	return pack("claim", stakeID.Big(), recipient)
}

// Slash returns the calldata of a slash.
func Slash(stakeSecret common.Hash) []byte {
	return pack("slash", new(big.Int).SetBytes(stakeSecret[:]))
}

// Call is a decoded deposit, unstake, claim or slash.
type Call struct {
	Method string
	// Subject is the stake's ID, or its secret in a slash.
	Subject common.Hash
	// Beneficiary is a deposit's owner or a claim's recipient, and otherwise zero.
	Beneficiary common.Address
}

// DecodeCall reads a transaction's data.
func DecodeCall(data []byte) (Call, error) {
	errOther := errors.New("it is no deposit, unstake, claim or slash")
	method, err := ABI().MethodById(data)
	if err != nil || method.IsConstant() {
		return Call{}, errOther
	}
	arguments, err := method.Inputs.Unpack(data[len(method.ID):])
	if err != nil {
		return Call{}, errOther
	}
	call := Call{Method: method.Name, Subject: common.BigToHash(arguments[0].(*big.Int))}
	if len(arguments) > 1 {
		call.Beneficiary = arguments[1].(common.Address)
	}
	return call, nil
}

func pack(method string, arguments ...any) []byte {
	data, err := ABI().Pack(method, arguments...)
	if err != nil {
		panic(err) // the callers' types are the ABI's
	}
	return data
}
