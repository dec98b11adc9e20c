package sim

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/aetherweave/aetherweave/aetherweave/sim/internal/plot"
	"github.com/aetherweave/aetherweave/aetherweave/sim/internal/theory"
)

const (
	cutTrials = 5000
	// maxCutStakers bounds n. The trials draw a slice for every node of a cut, which at this size takes minutes.
	maxCutStakers = 1_000_000
)

var cutDegrees = []int{25, 50, 75, 100}

var cut = Scenario{
	Name: "cut", Summary: "the Monte Carlo cut attack, against cut size, overlay degree and theta", run: runCut, check: checkCut,
	defaults: func(s *Settings) {
		s.Rounds, s.Alpha, s.Theta = cmp.Or(s.Rounds, 1), orElse(s.Alpha, 0.5), cmp.Or(s.Theta, 0.9)
	},
}

func checkCut(s *Settings) error {
	switch {
	case s.N > maxCutStakers:
		return fmt.Errorf("n is %d, and cut takes at most %d", s.N, maxCutStakers)
	case s.Loss > 0 || s.Churn[0] > 0:
		return errors.New("cut sends no messages, so it takes neither loss nor churn")
	}
	return nil
}

// cutSweep is one plot: a curve for each degree, and its bound.
type cutSweep struct {
	*table
	sampled, bounds []plot.Series
}

func (e *experiment) sweepCuts(name, column string, cuts []theory.Cut, x func(theory.Cut) float64) (cutSweep, error) {
	sweep := cutSweep{table: e.newTable(name, column, "degree", "log10_sampled", "log10_bound", "log10_cuts")}
	sweep.long = true
	for i, degree := range cutDegrees {
		sweep.sampled = append(sweep.sampled, plot.Series{Name: fmt.Sprint("degree ", degree), Colour: i, Marked: true})
		sweep.bounds = append(sweep.bounds, plot.Series{Colour: i, Dashed: true})
	}
	random := rand.New(rand.NewPCG(e.Seed, uint64(e.done)))
	for _, c := range cuts {
		if err := e.ctx.Err(); err != nil {
			return sweep, err
		}
		for i, estimate := range c.Sample(cutDegrees, cutTrials, random) {
			sampled, bound := estimate/math.Ln10, c.Bound(cutDegrees[i])/math.Ln10
			sweep.add(x(c), float64(cutDegrees[i]), sampled, bound, theory.LogChoose(c.Honest(), c.Size)/math.Ln10)
			sweep.sampled[i].Add(x(c), sampled)
			sweep.bounds[i].Add(x(c), bound)
		}
		e.step(fmt.Sprint(column, " ", x(c)))
	}
	return sweep, nil
}

func runCut(e *experiment) error {
	single := theory.Cut{Network: theory.Network{N: e.N, S: e.S[0], Alpha: e.Alpha[0]}, Size: 1, Theta: e.Theta, Delta: paperDelta}
	var bySize, byTheta []theory.Cut
	for step := range 11 {
		larger, stricter := single, single
		larger.Size, stricter.Theta = max(single.Honest()/2*step/10, 1), float64(50+5*step)/100
		bySize, byTheta = append(bySize, larger), append(byTheta, stricter)
	}
	bySize = slices.Compact(bySize)
	e.total = len(bySize) + len(byTheta)
	sizes, err := e.sweepCuts("cut-size", "size", bySize, func(c theory.Cut) float64 { return float64(c.Size) })
	if err != nil {
		return err
	}
	thetas, err := e.sweepCuts("cut-theta", "theta", byTheta, func(c theory.Cut) float64 { return c.Theta })
	if err != nil {
		return err
	}

	// The union bound over all cuts of a size is their number times the chance for one.
	summary := e.newTable("cut", "degree", "log10_one_node_sampled", "log10_one_node_exact", "log10_union_sampled", "log10_union_bound")
	cuts := plot.Series{Name: "1 / the number of cuts", Colour: plot.Grey}
	for i, degree := range cutDegrees {
		sampled, bound := math.Inf(-1), math.Inf(-1)
		for row := range slices.Chunk(sizes.rows, len(cutDegrees)) {
			sampled, bound = max(sampled, row[i][2]+row[i][4]), max(bound, row[i][3]+row[i][4])
			if i == 0 {
				cuts.Add(row[0][0], -row[0][4])
			}
		}
		summary.add(float64(degree), sizes.rows[i][2], sizes.rows[i][3], sampled, bound)
	}
	e.headline("log10_one_node", summary.rows[1][2], "the exact chance of isolating a given node unflagged, at the default degree of 50")
	chance := plot.Axis{Label: "Chance that the attack works on one given cut", Unit: plot.Exponent}
	e.draw("cut-size", plot.Chart{
		Title: "The cut attack, by the size of the cut", Subtitle: e.subtitle(fmt.Sprintf("α = %v, θ = %v, δ = %v; solid: %d trials; dashed: upper bound", e.Alpha[0], e.Theta, paperDelta, cutTrials)),
		X: plot.Axis{Label: "Honest nodes cut off"}, Y: chance, Series: slices.Concat(sizes.bounds, sizes.sampled, []plot.Series{cuts}),
	})
	e.draw("cut-theta", plot.Chart{
		Title: "Isolating one node without a flag", Subtitle: e.subtitle(fmt.Sprintf("α = %v; solid: %d trials; dashed: exact", e.Alpha[0], cutTrials)),
		X: plot.Axis{Label: "Flag threshold θ"}, Y: chance, Series: slices.Concat(thetas.bounds, thetas.sampled),
	})
	return nil
}
