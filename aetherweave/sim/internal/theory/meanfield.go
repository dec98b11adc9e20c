package theory

import (
	"math"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
)

// Network is n stakers with table factor s, of which an adversary holds the share alpha.
type Network struct {
	N        int
	S, Alpha float64
}

// Size is what a node computes from n and s.
func (w Network) Size() core.Size { return core.NewSize(w.S, uint64(w.N)) }

// Density is s/√n. A node rounds its slice up to a whole quota, which the analysis does not.
func (w Network) Density() float64 { return min(w.S/math.Sqrt(float64(w.N)), 1) }

// Honest counts the stakers that are not the adversary's.
func (w Network) Honest() int { return w.N - int(math.Round(w.Alpha*float64(w.N))) }

// R0 is how many tables a new record reaches from each that holds it.
func (w Network) R0() float64 { return w.S * w.S * (1 - w.Alpha) }

// Phi is the largest share of the stakers that the smaller side of a partition can see.
func (w Network) Phi() float64 { return (1 + w.Alpha) / 2 }

func (w Network) honestResponders() float64 { return w.Size().Expected * (1 - w.Alpha) }

// Quality returns the stable table quality beside a silent adversary, and the unstable one below
// which tables decay. Both are 0 if tables always decay.
func (w Network) Quality() (stable, threshold float64) {
	p, responders := w.Density(), w.honestResponders()
	return fixedPoints(1, func(q float64) float64 { return 1 - math.Pow(1-p*q, responders*q+1) })
}

// Visibility is the stable share of the honest nodes that hold a given record.
func (w Network) Visibility() float64 {
	p, responders := w.Density(), w.honestResponders()
	stable, _ := fixedPoints(p, func(v float64) float64 { return p * (1 - math.Pow(1-v, responders)) })
	return stable
}

// fixedPoints returns the ends of the interval within (0, limit] on which next does not fall.
func fixedPoints(limit float64, next func(float64) float64) (high, low float64) {
	const steps = 10_000
	for i := 1; i < steps; i++ {
		if inside := limit * float64(i) / steps; next(inside) >= inside {
			return edge(inside, limit, next), edge(inside, 0, next)
		}
	}
	return 0, 0
}

func edge(inside, outside float64, next func(float64) float64) float64 {
	for range 60 {
		if middle := (inside + outside) / 2; next(middle) >= middle {
			inside = middle
		} else {
			outside = middle
		}
	}
	return math.Round(inside*1e12) / 1e12
}

// Heard is the distribution of the count of records in a node's slice, when it can reach that many others.
func (w Network) Heard(reachable int) Binomial {
	return Binomial{Trials: reachable, Chance: w.Density()}
}

// FalsePositive is the chance of a flag in a round, when the share gamma of the nodes is in reach.
func (w Network) FalsePositive(gamma, theta float64) float64 {
	return w.Heard(w.share(gamma)).AtMost(w.Size().FlagThreshold(theta))
}

// FalseNegative is the chance of no flag in a round, on the smaller side of the worst partition.
func (w Network) FalseNegative(theta float64) float64 {
	return w.Heard(w.share(w.Phi())).Above(w.Size().FlagThreshold(theta))
}

func (w Network) share(fraction float64) int { return int(math.Round(fraction * float64(w.N))) }
