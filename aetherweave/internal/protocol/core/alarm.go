package core

import "github.com/aetherweave/aetherweave/aetherweave/internal/protocol/alarm"

// Health is the verdict on one table's last finished round.
type Health struct {
	// Heard counts the distinct fresh records of that round's slice.
	Heard    int
	Expected float64
	// Flagged is the paper's test: Heard is at most ⌊θ × Expected⌋.
	Flagged bool
	// Raised is the alarm, which weighs several rounds.
	Raised bool
}

// Ratio is Heard over Expected, or 0 if nobody is expected.
func (h Health) Ratio() float64 {
	if h.Expected == 0 {
		return 0
	}
	return float64(h.Heard) / h.Expected
}

// tableAlarm compares a table with the contract, and with the stakers that the node knows.
type tableAlarm struct {
	Health
	theta  float64
	warmUp warmUp

	turnout, reach, doubt alarm.Gauge
	// missing is why reach last fell short.
	missing alarm.Cause
}

func newTableAlarm(theta float64) tableAlarm {
	return tableAlarm{
		theta:   theta,
		turnout: alarm.NewGauge(theta),
		reach:   alarm.NewGauge(theta),
		doubt:   alarm.NewGauge(alarm.Majority),
	}
}

// weighTurnout takes how many stakers of the slice were heard of.
func (a *tableAlarm) weighTurnout(heard int, size Size) {
	a.Heard = heard
	a.Expected = size.Expected
	a.Flagged = size.Expected > 0 && heard <= size.FlagThreshold(a.theta)

	a.warmUp.note(a.Health, a.theta)
	if a.warmUp.over {
		a.turnout.Weigh(alarm.Reading{Expected: size.Expected, Got: float64(heard), Chance: size.Density()})
	}
	a.Raised = a.cause() != alarm.None
}

// weighReach takes how many known stakers of the slice were heard of, and the share of them that answers.
// An attacker gains nothing by relaying the records of those that it has cut off: they are then called.
func (a *tableAlarm) weighReach(heard alarm.Reading, answering float64) {
	reached := heard
	reached.Got *= answering
	a.reach.Weigh(reached)
	a.doubt.Weigh(reached)

	if reached.Got < a.theta*reached.Expected {
		a.missing = alarm.Fall
		if answering*heard.Expected < heard.Got {
			a.missing = alarm.Unanswered
		}
	}
	a.Raised = a.cause() != alarm.None
}

func (a *tableAlarm) cause() alarm.Cause {
	switch {
	case a.reach.Raised(), a.turnout.Raised() && a.reach.Short():
		return a.missing
	case a.turnout.Raised():
		return alarm.LowTurnout
	}
	return alarm.None
}
