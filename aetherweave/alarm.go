package aetherweave

import (
	"errors"
	"math"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
)

const compareHeads = "Compare this node's chain head with a source that you trust"

// alarms has each cause's name in Status, and its message.
var alarms = map[core.Cause]struct {
	name    string
	message error
}{
	core.Fall: {"fall", errors.New("ECLIPSE ALARM, a sudden fall: this node hears from far fewer stakers than it is used to, and may be cut off or surrounded. " +
		compareHeads + ", check its network and clock, and add bootstrap contacts that other people run")},
	core.Unanswered: {"unanswered", errors.New("ECLIPSE ALARM, unanswered calls: this node hears of stakers, but too few answer it, so its traffic may be filtered. " +
		compareHeads + ", and check its firewall and its provider")},
	core.Unconnected: {"unconnected", errors.New("ECLIPSE ALARM, failed connections: stakers answer this node, but too few of those that it draws become its peers. " +
		compareHeads + ", and check its firewall and whether peers have banned its address")},
	core.LowTurnout: {"low_turnout", errors.New("ECLIPSE ALARM, steady low turnout: this node hears from too few stakers, and has heard no more since it started or for hours. " +
		"Many may be offline, or it may have been cut off all that time. " +
		compareHeads + ", ask other operators for their slice_ratio, and add bootstrap contacts that other people run")},
}

// alarmCause adds what the node's overlay knows, if it has one, to the core's verdict.
func alarmCause(state core.Status, overlay *Overlay) core.Cause {
	if overlay != nil && overlay.unconnected.Load() {
		return max(state.Cause, core.Unconnected)
	}
	return state.Cause
}

func rounded(ratio float64) float64 { return math.Round(1000*ratio) / 1000 }
