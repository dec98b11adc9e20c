package sim

import (
	"cmp"
	"math"

	"github.com/aetherweave/aetherweave/aetherweave/sim/internal/plot"
	"github.com/aetherweave/aetherweave/aetherweave/sim/internal/simnet"
)

var bootstrap = Scenario{
	Name: "bootstrap", Summary: "how many tables hold a node that has joined through one contact", run: runBootstrap,
	defaults: func(s *Settings) { s.Rounds = cmp.Or(s.Rounds, 7) },
}

func runBootstrap(e *experiment) error {
	e.total = e.Rounds
	t := e.newTrial(e.first(), "joining")
	// The first group commits at once, as in the paper, and the second listens first.
	group := min(max(t.theory.Honest()/100, 1), 10)
	for i := range 2 * group {
		t.Nodes[i].Offline, t.Nodes[i].Contacts = true, []int{2*group + i}
	}
	t.Settle()
	for i := range 2 * group {
		t.Nodes[i].Offline = false
		if i >= group {
			t.Reinstall(&t.Nodes[i])
		}
	}

	target := float64(t.theory.Honest()-1) * t.Size.Density()
	held := e.newTable("bootstrap", "round", "holders", "holders_after_listening")
	series := []plot.Series{{Name: "commits at once, as in the paper", Marked: true}, {Name: "listens first, as a live node does", Colour: 1, Marked: true}}
	series[0].Add(0, 0)
	series[1].Add(0, 0)
	reached := math.NaN()
	err := e.play(t, e.Rounds, func(round int) {
		var holders [2]float64
		for i := range t.Nodes {
			for _, record := range t.Nodes[i].Records(simnet.Gossip) {
				if joiner := t.Owner(record).Index; joiner < 2*group {
					holders[joiner/group]++
				}
			}
		}
		for i := range holders {
			holders[i] /= float64(group)
			series[i].Add(float64(round), holders[i])
		}
		held.add(float64(round), holders[0], holders[1])
		if math.IsNaN(reached) && holders[0] >= 0.9*target {
			reached = float64(round)
		}
	})
	if err != nil {
		return err
	}
	e.headline("holders", held.rows[e.Rounds-1][1], "tables hold a joining node after the last round")
	e.headline("target", target, "have it in their slice")
	e.headline("rounds_to_target", reached, "until nine tenths of that many hold it")
	e.draw("bootstrap", plot.Chart{
		Title: "A joining node spreads through the tables", Subtitle: e.subtitle("one contact each"),
		X: plot.Axis{Label: "Rounds since joining", Unit: plot.Whole}, Y: plot.Axis{Label: "Gossip tables that hold the node"},
		Series: append(series, level("slices that hold it", 0, float64(e.Rounds), target)),
	})
	return nil
}

// level is a horizontal reference line.
func level(name string, from, to, y float64) plot.Series {
	return plot.Series{Name: name, Colour: plot.Grey, Dashed: true, Points: []plot.Point{{X: from, Y: y}, {X: to, Y: y}}}
}
