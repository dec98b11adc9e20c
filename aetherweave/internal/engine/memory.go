package engine

import (
	"fmt"
	"log/slog"
	"path/filepath"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/aetherweave/internal/storage/knownfile"
	"github.com/aetherweave/aetherweave/aetherweave/internal/storage/poolfile"
)

// The memory is saved after 2, 4 and 8 rounds, while it grows fastest, and then every roundsPerSave rounds.
const roundsPerSave = 16

// memoryKeeper keeps the core's pool and the alarm's cause on disk.
type memoryKeeper struct {
	path  string
	core  *sharedCore
	alarm *alarmKeeper
	log   *slog.Logger

	rounds uint
}

func networkFile(cfg *Config, name string, network wire.NetworkID) string {
	return filepath.Join(cfg.DataDir, fmt.Sprintf("%s-%x.json", name, network[:8]))
}

func openMemory(cfg *Config, network wire.NetworkID, shared *sharedCore, alarm *alarmKeeper) *memoryKeeper {
	k := &memoryKeeper{path: networkFile(cfg, "pool", network), core: shared, alarm: alarm, log: cfg.Logger}
	memory, found, err := poolfile.Load(k.path)
	if !found {
		memory, err = knownfile.Load(networkFile(cfg, "known", network))
	}
	if err != nil {
		k.log.Warn("Starting without the stakers that the node had heard of", "cause", err)
	}
	shared.with(func(c *core.Core, _ time.Time) { c.Recall(memory) })
	alarm.report(memory.Cause)
	return k
}

// endRound saves the memory if that is due, or if the round is the last. It does not save when the alarm's cause
// changes: the cause can depend on the private seed, and a peer could notice the time that a write takes.
func (k *memoryKeeper) endRound(last bool) {
	k.rounds++
	growing := k.rounds > 1 && roundsPerSave%k.rounds == 0
	if !last && !growing && k.rounds%roundsPerSave != 0 {
		return
	}
	var memory core.Memory
	k.core.with(func(c *core.Core, _ time.Time) { memory = c.Memory() })
	memory.Cause = k.alarm.cause()
	if err := poolfile.Save(k.path, memory); err != nil {
		k.log.Warn("Cannot save the stakers that the node has heard of", "cause", err)
	}
}
