package staking

import (
	"fmt"
	"math/big"

	"github.com/ethereum/go-ethereum"
	"github.com/ethereum/go-ethereum/accounts/abi/bind"
	"github.com/ethereum/go-ethereum/common"
)

// Version is a version of the contract.
type Version uint8

// The versions. Each has all of the calls of the one before.
const (
	// First burns all of a slashed stake.
	First Version = 1
	// Rewarding pays part of it to whoever slashed.
	Rewarding Version = 2
)

const unitsPerReward = 32

// ReadVersion reads a contract's version. The address must be one that ReadParameters has accepted.
func ReadVersion(at *bind.CallOpts, chain bind.ContractCaller, address common.Address) (Version, error) {
	output, err := chain.CallContract(at.Context, ethereum.CallMsg{To: &address, Data: pack("version")}, at.BlockNumber)
	// Version 1 has no such call.
	if reverted(err) || (err == nil && len(output) != common.HashLength) {
		return First, nil
	}
	if err != nil {
		return 0, fmt.Errorf("read the contract's version: %w", err)
	}
	return Version(output[common.HashLength-1]), nil
}

// Reward is what a slash pays its caller.
func (v Version) Reward(stakeUnit *big.Int) *big.Int {
	if v == First {
		return new(big.Int)
	}
	return new(big.Int).Div(stakeUnit, big.NewInt(unitsPerReward))
}
