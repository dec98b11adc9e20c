// Package knownfile keeps the alarm's memory across restarts.
package knownfile

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/ethereum/go-ethereum/common"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/alarm"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/internal/base/durable"
)

const formatVersion = 1

type file struct {
	Version int     `json:"aetherweave_known"`
	Cause   string  `json:"alarm_cause"`
	Known   []entry `json:"known"`
}

type entry struct {
	NetPk    common.Hash `json:"net_pk"`
	Round    wire.Round  `json:"round"`
	Stakers  uint64      `json:"stakers"`
	Newcomer bool        `json:"newcomer,omitempty"`
}

// Load returns an empty memory for a missing file.
func Load(path string) (core.Memory, error) {
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return core.Memory{}, nil
	}
	if err != nil {
		return core.Memory{}, err
	}
	memory, err := decode(data)
	if err != nil {
		return core.Memory{}, fmt.Errorf("%s %w", path, err)
	}
	return memory, nil
}

func decode(data []byte) (core.Memory, error) {
	var f file
	if err := json.Unmarshal(data, &f); err != nil {
		return core.Memory{}, fmt.Errorf("is damaged: %w", err)
	}
	if f.Version != formatVersion {
		return core.Memory{}, fmt.Errorf("has the unknown format version %d", f.Version)
	}
	cause, named := alarm.ParseCause(f.Cause)
	if !named {
		return core.Memory{}, fmt.Errorf("is damaged: no alarm has the cause %q", f.Cause)
	}
	memory := core.Memory{Cause: cause}
	for _, e := range f.Known {
		memory.Known = append(memory.Known, core.Known{Key: keys.NetPk(e.NetPk), Round: e.Round, Stakers: e.Stakers, Newcomer: e.Newcomer})
	}
	return memory, nil
}

// Save replaces the file.
func Save(path string, memory core.Memory) error {
	f := file{Version: formatVersion, Cause: memory.Cause.String(), Known: make([]entry, len(memory.Known))}
	for i, known := range memory.Known {
		f.Known[i] = entry{NetPk: common.Hash(known.Key), Round: known.Round, Stakers: known.Stakers, Newcomer: known.Newcomer}
	}
	data, err := json.Marshal(f)
	if err != nil {
		return err
	}
	return durable.Replace(path, append(data, '\n'))
}
