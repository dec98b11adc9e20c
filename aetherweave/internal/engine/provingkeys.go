package engine

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/aetherweave/aetherweave/aetherweave/internal/chain/follower"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/zk"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/staking"
)

var errWrongKeys = errors.New("wrong proving keys")

// LoadSystem reads a ceremony's keys, or with nil gives the development keys.
func LoadSystem(provingKeys fs.FS) (*zk.System, error) {
	if provingKeys == nil {
		return zk.Development(), nil
	}
	system, err := zk.Load(provingKeys)
	if err != nil {
		return nil, fmt.Errorf("proving keys: %w", err)
	}
	// The true development proving keys are embedded, so a copy of them can be checked whatever the contract names.
	if isDevelopment(system) && system.KeysHash() != zk.Development().KeysHash() {
		return nil, errors.New("proving keys: these are the development keys, and a .zkey file has been altered")
	}
	return system, nil
}

// isDevelopment reports whether a system has the development keys. It compares hashes, so it also recognises a copy of
// those keys in a directory.
func isDevelopment(system *zk.System) bool {
	return system.VerifyingKeysHash() == zk.Development().VerifyingKeysHash()
}

func checkKeys(cfg *Config, system *zk.System, params follower.Params) error {
	named := zk.KeysHash(params.KeysHash)
	if named != system.KeysHash() && named != system.VerifyingKeysHash() {
		return fmt.Errorf("%w: the contract names the verifying and proving keys %#x, and this node has %#x: they are another ceremony's, or a file has been altered",
			errWrongKeys, named, system.KeysHash())
	}
	if isDevelopment(system) {
		name := staking.PublicChain(params.ChainID)
		if name != "" && !cfg.AllowDevelopmentKeys {
			return fmt.Errorf("%w: the development keys are refused on %s, because their maker could forge stake", errWrongKeys, name)
		}
	} else if named != system.KeysHash() {
		cfg.Logger.Warn("This contract names the verifying keys alone. The proving keys match them and blind their proofs, " +
			"but an altered one could still fail for some stakes only, and so show which is this node's. " +
			"Check them with 'circuits/ceremony.sh verify'")
	}
	return nil
}
