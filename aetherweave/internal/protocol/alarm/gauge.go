package alarm

import "math"

// Reading is one round's measurement.
type Reading struct {
	// Expected is the count that a flawless round would have, and Got is this round's count.
	Expected, Got float64
	// Chance is how likely each candidate is to count in a flawless round. The nearer to 1, the less a
	// reading varies.
	Chance float64
}

// Gauge is a cumulative-sum test. It adds up how far rounds fall short of a share of what is expected,
// and takes off how far they exceed it. A deep cut or a large network fills it at once, while the noise
// of a small network cancels out.
type Gauge struct {
	level     float64
	shortfall float64
	limit     float64
	// lasted counts the rounds since the shortfall was last zero. good counts the rounds in a row that have shrunk it.
	lasted, good int
	raised       bool
}

// NewGauge returns an empty gauge. level is the share, between 0 and 1, under which a round falls short.
func NewGauge(level float64) Gauge { return Gauge{level: level} }

// Weigh adds a finished round to the gauge, and raises or ends the alarm.
func (g *Gauge) Weigh(r Reading) {
	g.limit = g.limitFor(r)
	// An outage too short to raise the alarm still counts in full, or an attacker could repeat it unseen.
	outage := (ConfirmationRounds - 1) * g.level * r.Expected
	ceiling := g.limit + outage
	g.shortfall = min(max(g.shortfall+g.shortfallOf(r), 0), ceiling)

	g.good++
	if g.shortfallOf(r) >= 0 {
		g.good = 0
	}
	// Forget the shortfall when the alarm ends. The operator has been told of it, and one unlucky round should not
	// bring the alarm back.
	if g.raised && g.good >= ConfirmationRounds {
		g.shortfall = 0
	}
	g.lasted++
	if g.shortfall == 0 {
		g.lasted = 0
	}
	persists := g.lasted >= ConfirmationRounds && g.good == 0
	g.raised = g.Full() && (g.raised || persists)
}

// limitFor returns the largest shortfall that luck explains. It solves exp(-2 · drift · limit / variance) =
// FalseAlarms, which bounds a random walk's excursions.
func (g *Gauge) limitFor(r Reading) float64 {
	variance := g.level * (1 - g.level*r.Chance)
	drift := (1 - g.level) / 2
	return variance * -math.Log(FalseAlarms) / (2 * drift)
}

func (g *Gauge) shortfallOf(r Reading) float64 { return g.level*r.Expected - r.Got }

// Short reports whether the gauge holds any shortfall.
func (g *Gauge) Short() bool { return g.shortfall > 0 }

// Full reports whether the shortfall is more than luck explains.
func (g *Gauge) Full() bool { return g.shortfall > g.limit }

// Raised reports whether the gauge raises the alarm. It does so once it is full and the shortfall has lasted for
// ConfirmationRounds.
func (g *Gauge) Raised() bool { return g.raised }
