package sim

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/aetherweave/aetherweave/aetherweave/sim/internal/plot"
	"github.com/aetherweave/aetherweave/aetherweave/sim/internal/simnet"
)

// slashingWarmUp is how many rounds small tables take to fall from a settled start to the level that they keep.
const slashingWarmUp = 3

var quotasTaken = []int{2, 3, 4}

var slashing = Scenario{
	Name: "slashing", Summary: "how soon a node that takes 2, 3 or 4 times its quota is caught", run: runSlashing, sweepsS: true,
	// A commit is relayed for three rounds.
	defaults: func(s *Settings) {
		s.Rounds, s.S = cmp.Or(s.Rounds, 3), orElse(s.S, 1, math.Sqrt2, 2, 2*math.Sqrt2, paperS)
	},
}

func runSlashing(e *experiment) error {
	e.total = len(e.S) * (slashingWarmUp + e.Rounds)
	summary := e.newTable("slashing", "s_squared", "quotas", "cheaters", "caught_in_a_round", "caught", "median_rounds")
	curves := e.newTable("slashing-times", "s_squared", "rounds", "caught")
	curves.long = true
	chart := plot.Chart{
		Title: "Time until a cheater is caught", Subtitle: e.subtitle("cheaters take 2, 3 or 4 quotas in one round, and call nobody twice"),
		X: plot.Axis{Label: "Rounds since the start of the round of cheating"}, Y: plot.Axis{Label: "Cheaters that an honest node can slash", Unit: plot.Percent, Include: []float64{0, 1}},
	}
	var caught []float64
	for i, s := range e.S {
		squared := math.Round(s*s*1e6) / 1e6
		times, err := e.timeCheaters(s, fmt.Sprint("s² ", squared))
		if err != nil {
			return err
		}
		for j, own := range times {
			slices.Sort(own)
			summary.add(squared, float64(quotasTaken[j]), float64(len(own)), shareWithin(own, 1), shareWithin(own, float64(e.Rounds)), own[len(own)/2])
		}
		caught = slices.Concat(times...)
		series := plot.Series{Name: fmt.Sprint("s² = ", squared), Colour: i}
		for step := range 40*e.Rounds + 1 {
			at := float64(step) / 40
			series.Add(at, shareWithin(caught, at))
			curves.add(squared, at, shareWithin(caught, at))
		}
		chart.Series = append(chart.Series, series)
	}
	e.headline("caught_in_a_round", shareWithin(caught, 1), fmt.Sprintf("of the cheaters at s = %.3g", e.S[len(e.S)-1]))
	e.draw("slashing", chart)
	return nil
}

// timeCheaters returns, for each of quotasTaken, when its cheaters were first denied by an honest
// node. The time is infinite for one that never was.
func (e *experiment) timeCheaters(s float64, label string) ([][]float64, error) {
	v := e.first()
	v.s = s
	t := e.newTrial(v, label)
	group := min(max(t.theory.Honest()/50, 1), 50)
	cheaters := t.Nodes[:group*len(quotasTaken)]
	t.Settle()
	if err := e.play(t, slashingWarmUp+e.Rounds, func(round int) {
		for i := range cheaters {
			cheaters[i].Batches = 0
			if round == slashingWarmUp {
				cheaters[i].Batches = quotasTaken[i/group]
			}
		}
	}); err != nil {
		return nil, err
	}

	times := slices.Repeat([]float64{math.Inf(1)}, len(cheaters))
	for i := len(cheaters); i < e.N; i++ {
		for _, denial := range t.Nodes[i].Denials {
			if denial.Offender >= len(cheaters) {
				return nil, errors.New("an honest node was denied, which is a fault in the core")
			}
			at := float64(denial.Round-slashingWarmUp-1) + float64(denial.Elapsed)/float64(simnet.RoundLength)
			times[denial.Offender] = min(times[denial.Offender], at)
		}
	}
	return slices.Collect(slices.Chunk(times, group)), nil
}

func shareWithin(times []float64, limit float64) float64 {
	count := 0
	for _, at := range times {
		if at <= limit {
			count++
		}
	}
	return float64(count) / float64(len(times))
}
