package slots

import "github.com/aetherweave/aetherweave/aetherweave/internal/protocol/alarm"

// reach watches whether draws become links. It leaves out a staker that has never answered and cannot be
// reached, which may be behind NAT. A draw has connected only once its link has settled, or whoever can
// reset connections would let each honest one stand for a moment.
type reach struct {
	round        alarm.Reading
	alarm, doubt alarm.Gauge
	// filled weighs the slots that have a link. Draws that all connect are no use if links end faster.
	filled alarm.Gauge
}

func newReach(theta float64, degree int) reach {
	return reach{
		round:  alarm.Reading{Chance: 1, Full: float64(degree) / 2},
		alarm:  alarm.NewGauge(theta),
		doubt:  alarm.NewGauge(alarm.Majority),
		filled: alarm.NewGauge(theta),
	}
}

func (r *reach) failed() { r.round.Expected++ }

func (r *reach) connected() {
	r.round.Expected++
	r.round.Got++
}

func (r *reach) endRound(links, fillable int) {
	r.filled.Weigh(alarm.Reading{Expected: float64(fillable), Got: float64(links), Chance: 1})
	r.alarm.Weigh(r.round)
	r.doubt.Weigh(r.round)
	r.round.Expected = 0
	r.round.Got = 0
}

func (r *reach) raised() bool { return r.alarm.Raised() || r.filled.Raised() }

// doubtful does not wait for the round's end, since one round's dials could replace many links.
func (r *reach) doubtful() bool { return r.doubt.FullWith(r.round) }
