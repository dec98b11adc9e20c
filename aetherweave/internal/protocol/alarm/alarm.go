// Package alarm has the statistical tests by which a node decides that it reaches too few stakers.
//
// A Gauge weighs a sample that each round draws anew. It adds up how far the rounds fall short, and raises the alarm
// once the sum is more than luck explains. A Debt weighs the overlay's links, and counts every bad round in full. Blame
// keeps track of which Cause has cost the most, so that the alarm can be named.
//
// docs/protocol.md derives the constants.
package alarm

import "fmt"

const (
	// FalseAlarms is the chance that luck fills a gauge whose true share lies halfway between its level and 1.
	FalseAlarms = 1e-4
	// ConfirmationRounds is how many rounds a shortfall must last to raise the alarm, and how many good rounds in a row
	// end it. It is three because a peer that restarts misses two.
	ConfirmationRounds = 3
	// Grace is how many rounds without progress a node is given after it starts.
	Grace = 5
)

// Cause says why the alarm is raised. Where several hold, the greatest is given.
type Cause uint8

// The causes of the alarm.
const (
	None Cause = iota
	// LowTurnout means that the node hears of too few of the contract's stakers, though it misses none that it knows.
	LowTurnout
	// Unconnected means that winners of the lottery have no link.
	Unconnected
	// Unanswered means that the node hears of stakers, but they do not answer its calls.
	Unanswered
	// Fall means that the node has stopped hearing of stakers that it knew.
	Fall
)

// String returns the cause's name as the status shows it. The name of None is empty.
func (c Cause) String() string {
	return [...]string{"", "low_turnout", "unconnected", "unanswered", "fall"}[c]
}

// MarshalText returns the cause's name.
func (c Cause) MarshalText() ([]byte, error) { return []byte(c.String()), nil }

// UnmarshalText sets the cause from its name.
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
