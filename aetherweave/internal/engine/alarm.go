package engine

import (
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/alarm"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/aetherweave/internal/storage/knownfile"
)

const compareHeads = "Compare this node's chain head with a source that you trust"

var alarmMessages = map[alarm.Cause]error{
	alarm.Fall: errors.New("ECLIPSE ALARM, a sudden fall: this node no longer hears of many stakers that have answered it, and may be cut off or surrounded. " +
		compareHeads + ", check its network and clock, and add bootstrap contacts that other people run"),
	alarm.Unanswered: errors.New("ECLIPSE ALARM, unanswered calls: this node hears of stakers, but too few answer it, so its traffic may be filtered. " +
		compareHeads + ", and check its firewall and its provider"),
	alarm.Unconnected: errors.New("ECLIPSE ALARM, failed connections: stakers answer this node, but too few of those that it draws become its peers. " +
		compareHeads + ", and check its firewall and whether peers have banned its address"),
	alarm.LowTurnout: errors.New("ECLIPSE ALARM, steady low turnout: this node hears of too few stakers, though it misses none that it knows. " +
		"Many may be offline, or it may have been cut off from them all along. " +
		compareHeads + ", ask other operators for their slice_ratio, and add bootstrap contacts that other people run"),
}

// The memory is saved after 2, 4 and 8 rounds, while it grows fastest, and then this often.
const roundsPerSave = 16

// alarmKeeper shows the alarm to the operator, and keeps its memory on disk.
type alarmKeeper struct {
	path     string
	core     *sharedCore
	problems *problems
	log      *slog.Logger

	current atomic.Uint32
	rounds  uint
}

func openAlarm(cfg *Config, network wire.NetworkID, shared *sharedCore, problems *problems) *alarmKeeper {
	k := &alarmKeeper{
		path:     filepath.Join(cfg.DataDir, fmt.Sprintf("known-%x.json", network[:8])),
		core:     shared,
		problems: problems,
		log:      cfg.Logger,
	}
	memory, err := knownfile.Load(k.path)
	if err != nil {
		k.log.Warn("Starting without the stakers that the alarm knew", "cause", err)
	}
	shared.with(func(c *core.Core, _ time.Time) { c.Recall(memory) })
	k.report(memory.Cause)
	return k
}

func (k *alarmKeeper) report(cause alarm.Cause) {
	k.current.Store(uint32(cause))
	k.problems.report(eclipseProblem, alarmMessages[cause])
}

func (k *alarmKeeper) cause() alarm.Cause { return alarm.Cause(k.current.Load()) }

// endRound goes by the count of rounds alone. The cause can depend on the private seed, and a write takes time.
func (k *alarmKeeper) endRound(last bool) {
	k.rounds++
	growing := k.rounds > 1 && roundsPerSave%k.rounds == 0
	if !last && !growing && k.rounds%roundsPerSave != 0 {
		return
	}
	memory := core.Memory{Cause: k.cause()}
	k.core.with(func(c *core.Core, _ time.Time) { memory.Known = c.Known() })
	if err := knownfile.Save(k.path, memory); err != nil {
		k.log.Warn("Cannot save the stakers that the alarm knows", "cause", err)
	}
}
