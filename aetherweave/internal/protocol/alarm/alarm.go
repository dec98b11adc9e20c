// Package alarm has the tests by which a node decides that it reaches too few stakers. A Gauge weighs the samples
// that each round draws anew, and a Debt weighs the overlay's links. docs/protocol.md derives their constants.
package alarm

import "fmt"

const (
	// FalseAlarms is the chance that luck fills a gauge whose true share lies halfway between its level and 1.
	FalseAlarms = 1e-4
	// Patience is how many rounds a shortfall must last. A peer that restarts misses two.
	Patience = 3
	// Grace is how many rounds without progress a node is given after it starts.
	Grace = 5
)

// Cause says why the alarm is raised. Where several hold, the greatest is given.
type Cause uint8

// The causes.
const (
	None Cause = iota
	// LowTurnout is too few of the contract's stakers, though the node misses none that it has heard of.
	LowTurnout
	// Unconnected is winners of the lottery that have no link.
	Unconnected
	// Unanswered is stakers that are heard of, but do not answer.
	Unanswered
	// Fall is stakers that are no longer heard of.
	Fall
)

// String returns the name in the status, which is empty for None.
func (c Cause) String() string {
	return [...]string{"", "low_turnout", "unconnected", "unanswered", "fall"}[c]
}

// MarshalText gives the name.
func (c Cause) MarshalText() ([]byte, error) { return []byte(c.String()), nil }

// UnmarshalText reads a name.
func (c *Cause) UnmarshalText(name []byte) error {
	for cause := range Fall + 1 {
		if cause.String() == string(name) {
			*c = cause
			return nil
		}
	}
	return fmt.Errorf("no alarm has the cause %q", name)
}

// Blame holds how much each cause has cost. It only names an alarm, and decides nothing.
type Blame [Fall + 1]float64

// Add takes a round's losses. Earlier rounds fade by half, so that one noisy round does not rename the alarm.
func (b *Blame) Add(round Blame) {
	for cause := range b {
		b[cause] = b[cause]/2 + round[cause]
	}
}

// Worst returns the cause that has cost the most.
func (b *Blame) Worst() Cause {
	worst := LowTurnout
	for cause := LowTurnout; cause <= Fall; cause++ {
		if b[cause] > b[worst] {
			worst = cause
		}
	}
	return worst
}
