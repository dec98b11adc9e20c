// Package slashfile remembers across restarts that the node's own stake was slashed.
package slashfile

import (
	"github.com/aetherweave/aetherweave/aetherweave/internal/chain/follower"
	"github.com/aetherweave/aetherweave/aetherweave/internal/storage/versioned"
)

const formatVersion = 1

type file struct {
	Version int `json:"aetherweave_slashed"`
	// Block is 0 once a reorg has undone the slash.
	Block uint64         `json:"block"`
	Index uint32         `json:"leaf_index"`
	End   follower.Epoch `json:"end_epoch"`
}

func (f file) FormatVersion() int { return f.Version }

// Load reads the slash. It returns the zero Slash for a missing file, and with any error.
func Load(path string) (follower.Slash, error) {
	f, _, err := versioned.Load[file](path, formatVersion)
	return follower.Slash{Block: f.Block, Index: f.Index, End: f.End}, err
}

// Save replaces the file.
func Save(path string, slash follower.Slash) error {
	return versioned.Save(path, file{Version: formatVersion, Block: slash.Block, Index: slash.Index, End: slash.End})
}
