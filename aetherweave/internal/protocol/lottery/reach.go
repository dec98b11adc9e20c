package lottery

import (
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/alarm"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
)

// inverseWithoutLinks is the value of 1/ρ for an overlay without links. Such an overlay gives an attacker no share, so
// the proof allows any value. This one raises the alarm in alarm.ConfirmationRounds at the default θ.
const inverseWithoutLinks = 3

// leastWeight keeps the debt finite. A weight that is anywhere near it raises the alarm in one round.
const leastWeight = 1e-6

// reach is ρ in docs/lottery.md: the lowest weight of a ticket, times the share of the places that have a link.
type reach struct {
	debt  alarm.Debt
	blame alarm.Blame

	// seconds is the time observed in this round. inverse is that time weighted by 1/ρ, and lost is that time weighted
	// by each cause's loss.
	seconds, inverse float64
	lost             alarm.Blame
}

// observe adds a period in which the places have been in their present state.
func (r *reach) observe(places []*place, size int, pool core.Coverage, lasted time.Duration) {
	var counted, linked, excused float64
	weight := 1.0
	if len(places) < size {
		// The pool had nobody left to draw. Its weight tells a small network from a starved node.
		weight = pool.Weight
	}
	for _, p := range places {
		if p.use == unsuitable {
			continue
		}
		counted++
		weight = min(weight, p.Weight)
		if p.state == connected {
			linked++
		} else if p.excused {
			excused++
		}
	}
	// Skip the period if the application can use no winner. It is then away, which is no eclipse.
	if counted == excused {
		return
	}
	inverse := float64(inverseWithoutLinks)
	if linked > 0 {
		inverse = counted / (linked * max(weight, leastWeight))
	}
	seconds := lasted.Seconds()
	r.seconds += seconds
	r.inverse += seconds * inverse
	r.lost[alarm.Unconnected] += seconds * (1 - linked/counted)
	r.lost[pool.Shortage] += seconds * (1 - weight)
}

// endRound adds the observed round to the debt. It skips a round that the node has not observed, or each restart would
// pay off some of the debt.
func (r *reach) endRound(theta float64, coreAlarm bool) {
	if r.seconds == 0 {
		return
	}
	r.debt.Weigh(r.inverse/r.seconds-1/theta, coreAlarm)
	r.blame.Add(r.lost)
	*r = reach{debt: r.debt, blame: r.blame}
}

// debtSoFar returns the debt with what the current round has cost, so that a restart before the round's end does not
// forgive that.
func (r *reach) debtSoFar(theta float64, roundLength time.Duration) alarm.Debt {
	debt := r.debt
	if excess := (r.inverse - r.seconds/theta) / roundLength.Seconds(); excess > 0 {
		debt.Weigh(excess, false)
	}
	return debt
}

func (r *reach) cause() alarm.Cause {
	switch {
	case !r.debt.Raised:
		return alarm.None
	case r.blame == alarm.Blame{}: // it was raised before a restart
		return alarm.Unconnected
	}
	return r.blame.Worst()
}
