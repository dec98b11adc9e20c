// Package devnetspec holds the contract parameters and node flags that the native devnet and the Kurtosis package
// share. The devnet imports them, and `make generate` writes them into the Kurtosis package.
package devnetspec

import (
	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/contracts"
	"github.com/aetherweave/aetherweave/contracts/genesis"
)

// The lengths of the stake epoch, the freeze, the withdrawal delay and a record's life, in rounds.
const (
	EpochRounds      = 8
	FreezeRounds     = 2
	WithdrawalRounds = 4
	ExpiryRounds     = 10
)

// Parameters returns the contract's parameters for a devnet. They name the development keys.
func Parameters(roundSeconds uint32, tableFactor uint8) (contracts.StakingParameters, error) {
	keysHash, err := aetherweave.KeysHash(nil)
	p := contracts.DefaultParameters(keysHash)
	p.TableFactor, p.RoundLength, p.EpochLength = tableFactor, roundSeconds, EpochRounds*roundSeconds
	p.FreezeLength, p.WithdrawalDelay, p.RecordExpiry = FreezeRounds*roundSeconds, WithdrawalRounds*roundSeconds, ExpiryRounds*roundSeconds
	return p, err
}

// NodeFlags returns the flags that every AetherWeave node of a devnet has.
func NodeFlags(discovery, seedMode, keyFile string) []string {
	return []string{
		"--discovery=" + discovery, "--aetherweave-contract=" + genesis.Address().Hex(), "--aetherweave-key=" + keyFile,
		"--aetherweave-seed-mode=" + seedMode, "--aetherweave-allow-private",
	}
}

// SlasherFlags returns the flags that turn on the stake slasher, which an honest staker adds.
func SlasherFlags(walletFile string) []string { return []string{"--aetherweave-wallet=" + walletFile} }
