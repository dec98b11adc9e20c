// Package contracts holds the staking contract's bindings and bytecode. docs/contract.md describes
// the contract.
package contracts

import (
	_ "embed"
	"math/big"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/params"
)

//go:embed artifacts/PoseidonT3.bin
var poseidonBin string

// PoseidonCode returns the creation code of the hasher that the staking contract calls.
func PoseidonCode() []byte { return common.FromHex(poseidonBin) }

// firstVersionBin is not generated. Its source is Staking.sol as released in 0.1.0 (commit 142cc17).
//
//go:embed artifacts/StakingV1.bin
var firstVersionBin string

// FirstVersionCode returns the creation code of version 1 of the contract, which pays no reward for a slash. It is for
// recognising the contracts that 0.1.0 deployed.
func FirstVersionCode() []byte { return common.FromHex(firstVersionBin) }

// DefaultParameters returns parameters that suit a long-lived network.
func DefaultParameters(verifyingKeysHash [32]byte) StakingParameters {
	const hour, day = 3600, 24 * 3600
	return StakingParameters{
		StakeUnit:         big.NewInt(params.Ether),
		EpochLength:       7 * day,
		FreezeLength:      hour,
		WithdrawalDelay:   day,
		RoundLength:       120,
		RecordExpiry:      1200,
		TableFactor:       4,
		AcceptedRoots:     2,
		VerifyingKeysHash: verifyingKeysHash,
	}
}
