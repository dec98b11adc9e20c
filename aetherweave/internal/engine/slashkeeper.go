package engine

import (
	"fmt"

	"github.com/aetherweave/aetherweave/aetherweave/internal/chain/follower"
	"github.com/aetherweave/aetherweave/aetherweave/internal/storage/slashfile"
)

// slashKeeper keeps the slash of the node's own stake on disk. It is not safe for concurrent use.
type slashKeeper struct {
	path     string
	contract *follower.Follower
	saved    follower.Slash
}

// recallSlash loads any slash that an earlier run has seen, and tells the follower. It writes nothing.
func recallSlash(cfg *Config, contract *follower.Follower) *slashKeeper {
	key := cfg.Secret.NetPk()
	k := &slashKeeper{path: networkFile(cfg, fmt.Sprintf("slashed-%x", key[:8]), contract.Params().Network), contract: contract}
	var err error
	if k.saved, err = slashfile.Load(k.path); err != nil {
		cfg.Logger.Warn("Starting without the record of this key's slash", "cause", err)
	}
	contract.Recall(k.saved)
	return k
}

// save writes the slash to disk if it has changed.
func (k *slashKeeper) save() error {
	slash := k.contract.OwnSlash()
	if slash == k.saved {
		return nil
	}
	if err := slashfile.Save(k.path, slash); err != nil {
		return fmt.Errorf("cannot save that the stake was slashed: %w", err)
	}
	k.saved = slash
	return nil
}
