package engine

import (
	"math"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/chain/follower"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
)

// Status is a node's state. It has only Problems until the stakes have been read.
type Status struct {
	core.Status
	Problems   map[string]string
	View       *follower.View
	Now        time.Time
	Contract   follower.Params
	Requesting bool
}

// Status returns the node's state.
func (n *Node) Status() Status {
	status := Status{Problems: n.problems.current(), Now: n.parts.Now()}
	member := n.member.Load()
	if member == nil {
		return status
	}
	status.View = member.stakes.currentView()
	status.Contract = member.stakes.contract.Params()
	status.Requesting = member.heartbeat.requesting()
	member.core.with(func(c *core.Core, _ time.Time) { status.Status = c.Status() })
	status.Cause = member.alarm.cause()
	return status
}

// Rounded rounds a ratio to three decimals, for the status and the log.
func Rounded(ratio float64) float64 { return math.Round(1000*ratio) / 1000 }
