// Package knownfile reads the alarm's memory in the format of 0.3.0. A node reads it only if it has no file of package
// poolfile. The file is left as it is, so that the operator can roll back.
package knownfile

import (
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/alarm"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/aetherweave/internal/storage/versioned"
)

const formatVersion = 1

type file struct {
	Version int         `json:"aetherweave_known"`
	Cause   alarm.Cause `json:"alarm_cause"`
	Known   []entry     `json:"known"`
}

func (f file) FormatVersion() int { return f.Version }

// entry is a staker that answered a call in Round, when the network had that many Stakers.
type entry struct {
	Round   wire.Round `json:"round"`
	Stakers uint64     `json:"stakers"`
}

// Load returns the alarm's cause, and how many stakers took dials. The file has no addresses, so it gives no pool.
func Load(path string) (core.Memory, error) {
	f, _, err := versioned.Load[file](path, formatVersion)
	var latest entry
	for _, known := range f.Known {
		if known.Round >= latest.Round {
			latest = known
		}
	}
	memory := core.Memory{Cause: f.Cause, Pool: core.Pool{Stakers: latest.Stakers}}
	// Count only the stakers of the last window. The file covers a week, and not all of its stakers were there at one
	// time.
	for _, known := range f.Known {
		if known.Round+core.Window > latest.Round {
			memory.Pool.MostDialable++
		}
	}
	memory.Pool.MostHeard = memory.Pool.MostDialable
	return memory, err
}
