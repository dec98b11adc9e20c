package sim

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/aetherweave/aetherweave/aetherweave/sim/internal/plot"
	"github.com/aetherweave/aetherweave/aetherweave/sim/internal/simnet"
	"github.com/aetherweave/aetherweave/aetherweave/sim/internal/theory"
)

var quality = Scenario{
	Name: "quality", Summary: "table quality against the silent share and churn, beside the mean field", run: runQuality, sweepsAlpha: true, sweepsChurn: true,
	defaults: func(s *Settings) {
		if len(s.Alpha)+len(s.Churn) == 0 {
			s.Alpha, s.Churn = s.feasible(0, 0.3, 0.5, 0.7, 0.8, 0.9), s.scaled(10, 100)
		}
		s.Rounds = cmp.Or(s.Rounds, 2*steadyRounds)
	},
}

func (t *trial) quality(table simnet.Table) float64 {
	return t.Ratio(t.honest, func(node *simnet.Node) (int, int) { return t.Coverage(node, table, t.honest) })
}

// calls returns how many calls an honest node has made in the last round, on average.
func (t *trial) calls() float64 {
	return t.Ratio(t.honest, func(node *simnet.Node) (int, int) { return node.Calls, 1 })
}

func runQuality(e *experiment) error {
	e.total = len(e.Alpha) * len(e.Churn) * e.Rounds
	summary := e.newTable("quality", "alpha", "churn", "quality", "private_quality", "mean_field", "rounds", "calls")
	rounds := e.newTable("quality-rounds", "alpha", "churn", "round", "quality")
	rounds.long = true
	chart := plot.Chart{
		Title: "Table quality beside silent nodes", Subtitle: e.subtitle(e.duration() + "; silent nodes ask, and never answer"),
		X: plot.Axis{Label: "Silent share of the stake", Unit: plot.Percent}, Y: plot.Axis{Label: "Honest nodes of the slice held, with the right address", Unit: plot.Percent},
	}
	for i, rate := range e.Churn {
		series := plot.Series{Name: fmt.Sprintf("%d changes a round", rate), Colour: i, Marked: true}
		for _, alpha := range e.Alpha {
			t := e.newTrial(variant{s: e.S[0], alpha: alpha, churn: rate}, fmt.Sprintf("alpha %v, churn %d", alpha, rate))
			t.Settle()
			qualities, err := e.settle(t, func() float64 { return t.quality(simnet.Gossip) })
			if err != nil {
				return err
			}
			for round, quality := range qualities {
				rounds.add(alpha, float64(rate), float64(round+1), quality)
			}
			last := qualities[len(qualities)-1]
			predicted, _ := t.theory.Quality()
			summary.add(alpha, float64(rate), last, t.quality(simnet.Private), predicted, float64(len(qualities)), t.calls())
			series.Add(alpha, last)
		}
		chart.Series = append(chart.Series, series)
	}
	first := summary.rows[0]
	e.headline("quality", first[2], fmt.Sprintf("the honest nodes' mean in the last round, at alpha %v and churn %v", first[0], first[1]))
	e.headline("calls", first[6], "that an honest node made in that round")
	e.headline("mean_field", first[4], "what the analysis predicts there, without churn")

	// Where the fixed point vanishes, the curve ends.
	curve := plot.Series{Name: "mean field, without churn", Colour: plot.Grey, Dashed: true}
	for alpha := 0.0; alpha <= max(slices.Max(e.Alpha), 0.9); alpha += 1.0 / 512 {
		if predicted, _ := (theory.Network{N: e.N, S: e.S[0], Alpha: alpha}).Quality(); predicted > 0 {
			curve.Add(alpha, predicted)
		}
	}
	chart.Series = append(chart.Series, curve)
	e.draw("quality", chart)
	return nil
}
