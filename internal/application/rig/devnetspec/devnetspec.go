// Package devnetspec is what the native devnet and the Kurtosis package have in common. The package
// gets it through `make generate`.
package devnetspec

import (
	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/contracts"
	"github.com/aetherweave/aetherweave/contracts/genesis"
)

// The contract's times, in rounds.
const (
	EpochRounds      = 8
	FreezeRounds     = 2
	WithdrawalRounds = 4
	ExpiryRounds     = 10
)

// Parameters are the contract's, with the development keys.
func Parameters(roundSeconds uint32, tableFactor uint8) (contracts.StakingParameters, error) {
	keysHash, err := aetherweave.KeysHash(nil)
	p := contracts.DefaultParameters(keysHash)
	p.TableFactor, p.RoundLength, p.EpochLength = tableFactor, roundSeconds, EpochRounds*roundSeconds
	p.FreezeLength, p.WithdrawalDelay, p.RecordExpiry = FreezeRounds*roundSeconds, WithdrawalRounds*roundSeconds, ExpiryRounds*roundSeconds
	return p, err
}

// NodeFlags are those of every AetherWeave node.
func NodeFlags(discovery, seedMode, keyFile string) []string {
	return []string{
		"--discovery=" + discovery, "--aetherweave-contract=" + genesis.Address().Hex(), "--aetherweave-key=" + keyFile,
		"--aetherweave-seed-mode=" + seedMode, "--aetherweave-allow-private",
	}
}

// SlasherFlags are added for an honest staker.
func SlasherFlags(walletFile string) []string { return []string{"--aetherweave-wallet=" + walletFile} }
