package sim

import (
	"cmp"
	"fmt"

	"github.com/aetherweave/aetherweave/aetherweave/sim/internal/plot"
	"github.com/aetherweave/aetherweave/aetherweave/sim/internal/simnet"
)

// Correctness is sampled several times a round. It swings within one, since nodes move at any time and sign only at its
// start.
const churnSamplesPerRound = 16

var churn = Scenario{
	Name: "churn", Summary: "the share of records with a right address, while nodes move", run: runChurn, sweepsChurn: true,
	defaults: func(s *Settings) { s.Rounds, s.Churn = cmp.Or(s.Rounds, 3), orElse(s.Churn, s.scaled(10, 50, 100)...) },
}

func runChurn(e *experiment) error {
	e.total = len(e.Churn) * e.Rounds
	summary, samples := e.newTable("churn", "churn", "correct_mean", "correct_lowest"), e.newTable("churn-samples", "churn", "round", "correct")
	samples.long = true
	chart := plot.Chart{
		Title: "Records with the right address", Subtitle: e.subtitle("nodes move at any moment, and sign a new record when the next round starts"),
		X: plot.Axis{Label: "Rounds", Unit: plot.Whole}, Y: plot.Axis{Label: "Correct records in honest gossip tables", Unit: plot.Percent},
	}
	worst := 1.0
	for i, rate := range e.Churn {
		v := e.first()
		v.churn = rate
		t := e.newTrial(v, fmt.Sprint("churn ", rate))
		t.Settle()

		series, finished := plot.Series{Name: fmt.Sprintf("%d changes a round", rate), Colour: i}, 0
		series.Add(0, 1)
		t.During = func() {
			if t.Elapsed()%(simnet.RoundLength/churnSamplesPerRound) == 0 {
				at, correct := float64(finished)+float64(t.Elapsed())/float64(simnet.RoundLength), t.Share(t.honest, simnet.Gossip, t.Correct)
				series.Add(at, correct)
				samples.add(float64(rate), at, correct)
			}
		}
		if err := e.play(t, e.Rounds, func(round int) { finished = round }); err != nil {
			return err
		}
		mean, lowest := 0.0, 1.0
		for _, sample := range series.Points[len(series.Points)-churnSamplesPerRound:] {
			mean, lowest = mean+sample.Y/churnSamplesPerRound, min(lowest, sample.Y)
		}
		summary.add(float64(rate), mean, lowest)
		worst, chart.Series = min(worst, mean), append(chart.Series, series)
	}
	e.headline("correct", worst, "of the records, over the last round, at the highest churn")
	chart.Series = append(chart.Series, level("the paper's claim", 0, float64(e.Rounds), 0.99))
	e.draw("churn", chart)
	return nil
}
