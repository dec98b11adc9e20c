package engine

import (
	"errors"
	"sync/atomic"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/alarm"
)

const compareHeads = "Compare this node's chain head with a source that you trust"

var alarmMessages = map[alarm.Cause]error{
	alarm.Fall: errors.New("ECLIPSE ALARM, a sudden fall: this node no longer hears of many stakers that it knew, and may be cut off or surrounded. " +
		compareHeads + ", check its network and clock, and add bootstrap contacts that other people run"),
	alarm.Unanswered: errors.New("ECLIPSE ALARM, unanswered calls: this node hears of stakers, but too few answer it, so its traffic may be filtered. " +
		compareHeads + ", and check its firewall and its provider"),
	alarm.Unconnected: errors.New("ECLIPSE ALARM, failed connections: too few of the stakers that this node has drawn are its peers. " +
		compareHeads + ", and check its firewall and whether peers have banned its address"),
	alarm.LowTurnout: errors.New("ECLIPSE ALARM, steady low turnout: this node hears of too few stakers, though it misses none that it knows. " +
		"Many may be offline, or it may have been cut off from them all along. " +
		compareHeads + ", ask other operators for their slice_ratio, and add bootstrap contacts that other people run"),
}

// alarmKeeper shows the alarm to the operator.
type alarmKeeper struct {
	problems *problems
	current  atomic.Uint32
}

func (k *alarmKeeper) report(cause alarm.Cause) {
	k.current.Store(uint32(cause))
	k.problems.report(eclipseProblem, alarmMessages[cause])
}

func (k *alarmKeeper) cause() alarm.Cause { return alarm.Cause(k.current.Load()) }
