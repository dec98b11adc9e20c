package aetherweave

import (
	"io/fs"

	"github.com/ethereum/go-ethereum/common"

	"github.com/aetherweave/aetherweave/aetherweave/internal/engine"
)

// KeysHash returns the contract parameter that names a ceremony's keys, or with nil the development
// keys. It covers the proving keys too, so a node refuses an altered one.
func KeysHash(provingKeys fs.FS) (common.Hash, error) {
	system, err := engine.LoadSystem(provingKeys)
	if err != nil {
		return common.Hash{}, err
	}
	return common.Hash(system.KeysHash()), nil
}

// VerifyingKeysHash returns the same parameter as 0.1.0 made it, which covers the verifying keys alone. Nodes accept
// it, but a new contract should have KeysHash.
func VerifyingKeysHash(provingKeys fs.FS) (common.Hash, error) {
	system, err := engine.LoadSystem(provingKeys)
	if err != nil {
		return common.Hash{}, err
	}
	return common.Hash(system.VerifyingKeysHash()), nil
}
