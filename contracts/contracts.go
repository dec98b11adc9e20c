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

// Nothing generates this file. Its source is Staking.sol at commit 142cc17.
//
//go:embed artifacts/StakingV1.bin
var firstVersionBin string

// FirstVersionCode returns the creation code of the first version, which pays no reward for a slash.
// It is for recognising the contracts that the first release deployed.
func FirstVersionCode() []byte { return common.FromHex(firstVersionBin) }

// DefaultParameters suit a long-lived network.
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
