// Package staking builds the staking contract's calls and explains its reverts.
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

// CreationCode deploys the contract.
func CreationCode(parameters contracts.StakingParameters, poseidon common.Address) []byte {
	return Rewarding.CreationCode(parameters, poseidon)
}

// CreationCode deploys that version of it.
func (v Version) CreationCode(parameters contracts.StakingParameters, poseidon common.Address) []byte {
	code := common.FromHex(contracts.StakingMetaData.Bin)
	if v == First {
		code = contracts.FirstVersionCode()
	}
	return slices.Concat(code, pack("", parameters, poseidon))
}

// Deposit is the call of that name. It must carry the stake unit.
func Deposit(stakeID common.Hash, owner common.Address) []byte {
	return pack("deposit", stakeID.Big(), owner)
}

// Unstake is the call of that name.
func Unstake(stakeID common.Hash) []byte { return pack("unstake", stakeID.Big()) }

// Claim is the call of that name.
func Claim(stakeID common.Hash, recipient common.Address) []byte {
	return pack("claim", stakeID.Big(), recipient)
}

// Slash is the call of that name.
func Slash(stakeSecret common.Hash) []byte {
	return pack("slash", new(big.Int).SetBytes(stakeSecret[:]))
}

// Call is one of those four.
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
