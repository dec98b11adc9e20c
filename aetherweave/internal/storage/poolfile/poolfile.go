// Package poolfile keeps the core's memory across restarts: its pool, and the alarm's cause.
package poolfile

import (
	"bytes"
	"slices"

	"github.com/ethereum/go-ethereum/common"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/staketree"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/alarm"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/aetherweave/internal/storage/versioned"
)

const formatVersion = 1

type file struct {
	Version      int         `json:"aetherweave_pool"`
	Cause        alarm.Cause `json:"alarm_cause"`
	TakesDials   bool        `json:"takes_dials"`
	Root         common.Hash `json:"stake_root"`
	Stakers      uint64      `json:"stakers"`
	Slices       uint32      `json:"slices"`
	MostHeard    float64     `json:"most_heard"`
	MostDialable float64     `json:"most_dialable"`
	Stalled      int         `json:"warm_up_stalled"`
	WarmUpHeard  int         `json:"warm_up_heard"`
	Members      []member    `json:"members"`
}

func (f file) FormatVersion() int { return f.Version }

// member is one staker of the pool. It leaves out the record's proof and signature, which have been checked and are
// never passed on.
type member struct {
	NetPk      common.Hash `json:"net_pk"`
	Signed     int64       `json:"signed"`
	Address    []byte      `json:"address"`
	Slice      uint32      `json:"slice"`
	TakesDials bool        `json:"takes_dials"`
}

// Load reads the memory. It returns an empty one for a missing file, and with any error.
func Load(path string) (_ core.Memory, found bool, err error) {
	f, found, err := versioned.Load[file](path, formatVersion)
	pool := core.Pool{
		Members: map[keys.NetPk]core.Member{},
		Root:    staketree.Root(f.Root), Stakers: f.Stakers, Slices: f.Slices, MostHeard: f.MostHeard, MostDialable: f.MostDialable,
	}
	for _, m := range f.Members {
		record := &wire.NetRecord{NetPk: keys.NetPk(m.NetPk), Timestamp: m.Signed, Address: m.Address}
		pool.Members[record.NetPk] = core.Member{Record: record, Slice: m.Slice, TakesDials: m.TakesDials}
	}
	return core.Memory{Pool: pool, Cause: f.Cause, TakesDials: f.TakesDials, WarmUp: core.WarmUp{Stalled: f.Stalled, MostHeard: f.WarmUpHeard}}, found, err
}

// Save replaces the file.
func Save(path string, memory core.Memory) error {
	pool := memory.Pool
	f := file{
		Version: formatVersion, Cause: memory.Cause, TakesDials: memory.TakesDials,
		Stalled: memory.WarmUp.Stalled, WarmUpHeard: memory.WarmUp.MostHeard,
		Root: common.Hash(pool.Root), Stakers: pool.Stakers, Slices: pool.Slices, MostHeard: pool.MostHeard, MostDialable: pool.MostDialable,
	}
	for key, m := range pool.Members {
		f.Members = append(f.Members, member{NetPk: common.Hash(key), Signed: m.Record.Timestamp, Address: m.Record.Address, Slice: m.Slice, TakesDials: m.TakesDials})
	}
	slices.SortFunc(f.Members, func(a, b member) int { return bytes.Compare(a.NetPk[:], b.NetPk[:]) })
	return versioned.Save(path, f)
}
