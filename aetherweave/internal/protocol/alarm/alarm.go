// Package alarm is the one test by which a node decides that it reaches too few stakers, and the
// constants from which every threshold follows. docs/protocol.md derives them.
package alarm

import "time"

const (
	// FalseAlarms is the chance that luck fills a gauge whose true share lies halfway between its level and 1.
	FalseAlarms = 1e-4
	// Patience is how many rounds a shortfall must last. A peer that restarts misses two.
	Patience = 3
	// Grace is how many rounds without progress a node is given after it starts.
	Grace = 5
	// Memory is how long a staker that has answered is expected to answer again.
	Memory = 7 * 24 * time.Hour
	// LeastReachable is the share of stakers that a node expects to be outside NAT.
	LeastReachable = 1.0 / 3
	// Majority is the level for doubt. An attacker that holds less of the reachable stakers cannot cause
	// doubt by staying away.
	Majority = 0.5
)

// Cause says why the alarm is raised. Where several hold, the greatest is given.
type Cause uint8

// The causes.
const (
	None Cause = iota
	// LowTurnout is too few of the contract's stakers, though those that the node knows are there.
	LowTurnout
	// Unconnected is draws that do not become links.
	Unconnected
	// Unanswered is stakers that are heard of, but do not answer.
	Unanswered
	// Fall is known stakers that are no longer heard of.
	Fall
)

// String returns the name in the status, which is empty for None.
func (c Cause) String() string {
	return [...]string{"", "low_turnout", "unconnected", "unanswered", "fall"}[c]
}

// ParseCause is the inverse of String.
func ParseCause(name string) (Cause, bool) {
	for cause := range Fall + 1 {
		if cause.String() == name {
			return cause, true
		}
	}
	return None, false
}
