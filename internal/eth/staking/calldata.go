// Package staking builds the staking contract's calls and explains its reverts.
package staking

import (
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

func pack(method string, arguments ...any) []byte {
	data, err := ABI().Pack(method, arguments...)
	if err != nil {
		panic(err) // the callers' types are the ABI's
	}
	return data
}
