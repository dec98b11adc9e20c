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

func newHealth(heard int, size Size, theta float64) Health {
	return Health{Heard: heard, Expected: size.Expected, Flagged: size.Expected > 0 && heard <= size.FlagThreshold(theta)}
}

// Ratio returns Heard over Expected, or 0 if nobody is expected.
func (h Health) Ratio() float64 {
	if h.Expected == 0 {
		return 0
	}
	return float64(h.Heard) / h.Expected
}

// turnout compares the gossip table with the contract. It takes nothing from the private table, so it may
// decide whom the node calls.
type turnout struct {
	Health
	theta  float64
	warmUp WarmUp
	gauge  alarm.Gauge
}

func newTurnout(theta float64) turnout { return turnout{theta: theta, gauge: alarm.NewGauge(theta)} }

// weigh judges a finished round, in which the node heard of that many stakers of the slice.
func (t *turnout) weigh(heard int, size Size) {
	t.Health = newHealth(heard, size, t.theta)
	t.warmUp.note(t.Health, t.theta)
	if t.warmUp.over() {
		t.gauge.Weigh(alarm.Reading{Expected: size.Expected, Got: float64(heard), Chance: size.Density()})
	}
	t.Raised = t.gauge.Raised()
}

// reach estimates the share of the contract's stakers that the node reaches at present. A staker that is out of reach
// is missing from the pool, or is missing from the slice, or does not answer. Each is counted once, and all three kinds
// count against one allowance.
type reach struct {
	alarm.Gauge
	blame alarm.Blame
}

// weigh judges a finished round. slice is the size of a flawless slice. heard is the share of the pool's members in the
// slice that the node heard of, and answering is the share of those that answered.
func (r *reach) weigh(slice float64, pool Coverage, heard, answering float64) {
	expected := slice * pool.chance
	r.Weigh(alarm.Reading{Expected: expected, Got: expected * pool.Turnout * heard * answering, Chance: pool.chance})

	var lost alarm.Blame
	lost[alarm.Fall] = 1 - heard
	lost[alarm.Unanswered] = 1 - answering
	lost[pool.Shortage] += 1 - pool.Turnout
	r.blame.Add(lost)
}

func (r *reach) cause() alarm.Cause {
	if r.Raised() {
		return r.blame.Worst()
	}
	return alarm.None
}
