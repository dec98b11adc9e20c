package aetherweave

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/ethereum/go-ethereum/common"

	"github.com/aetherweave/aetherweave/aetherweave/internal/follower"
	"github.com/aetherweave/aetherweave/aetherweave/internal/zk"
	"github.com/aetherweave/aetherweave/internal/staking"
)

var errWrongKeys = errors.New("wrong proving keys")

// VerifyingKeysHash returns the contract parameter that names a ceremony's keys, or with nil the
// development keys.
func VerifyingKeysHash(provingKeys fs.FS) (common.Hash, error) {
	system, err := loadSystem(provingKeys)
	if err != nil {
		return common.Hash{}, err
	}
	return system.KeysHash(), nil
}

func loadSystem(provingKeys fs.FS) (*zk.System, error) {
	if provingKeys == nil {
		return zk.Development(), nil
	}
	system, err := zk.Load(provingKeys)
	if err != nil {
		return nil, fmt.Errorf("proving keys: %w", err)
	}
	return system, nil
}

// usesDevelopmentKeys goes by the hash, so a copy of those keys in a directory is caught too.
func (n *Node) usesDevelopmentKeys() bool { return n.system.KeysHash() == zk.Development().KeysHash() }

func (n *Node) checkKeys(params follower.Params) error {
	if ours := n.system.KeysHash(); ours != params.KeysHash {
		return fmt.Errorf("%w: the contract names the verifying keys %#x, and this node has %#x", errWrongKeys, params.KeysHash, ours)
	}
	if name := staking.PublicChain(params.ChainID); name != "" && n.usesDevelopmentKeys() && !n.cfg.AllowDevelopmentKeys {
		return fmt.Errorf("%w: the development keys are refused on %s, because their maker could forge stake", errWrongKeys, name)
	}
	return nil
}
