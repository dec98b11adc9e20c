package sim

import (
	"cmp"
	"fmt"
	"math"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/aetherweave/sim/internal/plot"
	"github.com/aetherweave/aetherweave/aetherweave/sim/internal/simnet"
)

var partition = Scenario{
	Name: "partition", Summary: "flag and alarm rates on both sides of a cut, beside the binomial figures", run: runPartition,
	defaults: func(s *Settings) { s.Rounds, s.Alpha = cmp.Or(s.Rounds, 5), orElse(s.Alpha, paperAlpha) },
}

// side is a group of honest nodes that see the same part of the network.
type side struct {
	name string
	// The side's nodes have the indices from first up to end. They reach view stakers, themselves included.
	first, end, view int
	// flagged and alarmed hold a rate for each round.
	flagged, alarmed []float64
}

func (s *side) holds(node *simnet.Node) bool { return node.Index >= s.first && node.Index < s.end }

func runPartition(e *experiment) error {
	e.total = 3 * e.Rounds
	online := max(int(math.Round(e.Gamma*float64(e.N))), 2)
	control := &side{name: "no cut", end: online, view: online}
	v := e.first()
	v.alpha = 0
	t := e.newTrial(v, control.name)
	for i := online; i < e.N; i++ {
		t.Nodes[i].Offline = true
	}
	t.Settle()
	if err := e.watch(t, control); err != nil {
		return err
	}

	sides := []*side{control}
	for _, parts := range []int{2, 3} {
		t = e.newTrial(e.first(), fmt.Sprintf("1/%d cut off", parts))
		honest := t.theory.Honest()
		adversary, border := e.N-honest, honest/parts
		small := &side{name: t.label, end: border, view: adversary + border}
		large := &side{name: fmt.Sprintf("the other %d/%d", parts-1, parts), first: border, end: honest, view: adversary + honest - border}
		apart := func(a, b *simnet.Node) bool { return t.honest(a) && t.honest(b) && small.holds(a) != small.holds(b) }
		// The adversary talks to both sides, and tells neither of the other.
		t.attack(func(requester *simnet.Node, _ []wire.Seed, response *wire.Response) {
			t.withhold(response, func(owner *simnet.Node) bool { return apart(requester, owner) })
		})
		t.Settle()
		t.Reaches = func(from, to *simnet.Node) bool { return !apart(from, to) }
		if err := e.watch(t, small, large); err != nil {
			return err
		}
		sides = append(sides, small, large)
	}
	e.reportSides(t, sides)
	return nil
}

func (e *experiment) watch(t *trial, sides ...*side) error {
	note := func() {
		for _, s := range sides {
			s.flagged = append(s.flagged, t.Ratio(s.holds, func(node *simnet.Node) (int, int) { return bit(node.Flagged), 1 }))
			s.alarmed = append(s.alarmed, t.Ratio(s.holds, func(node *simnet.Node) (int, int) { return bit(node.Alarm), 1 }))
		}
	}
	// A round is judged when the next begins.
	return e.play(t, e.Rounds, func(round int) {
		if round > 1 {
			note()
		}
		if round == e.Rounds {
			t.Judge()
			note()
		}
	})
}

func bit(set bool) int {
	if set {
		return 1
	}
	return 0
}

func (e *experiment) reportSides(t *trial, sides []*side) {
	summary := e.newTable("partition", "nodes", "view", "flagged", "flagged_binomial", "alarmed")
	rounds := e.newTable("partition-rounds", "nodes", "view", "round", "flagged", "alarmed")
	rounds.long = true
	chart := plot.Chart{
		Title:    "Nodes that flag a round, after a cut at round 1",
		Subtitle: e.subtitle(fmt.Sprintf("α = %v, θ = %v; dashed: the binomial rate for that view", e.Alpha[0], e.Theta)),
		X:        plot.Axis{Label: "Round", Unit: plot.Whole}, Y: plot.Axis{Label: "Honest nodes of the side", Unit: plot.Percent, Include: []float64{0, 1}},
	}
	for i, s := range sides {
		nodes, view := float64(s.end-s.first), float64(s.view)/float64(e.N)
		series := plot.Series{Name: fmt.Sprintf("%s, sees %.3g%%", s.name, 100*view), Colour: i, Marked: true}
		for round, flagged := range s.flagged {
			series.Add(float64(round+1), flagged)
			rounds.add(nodes, view, float64(round+1), flagged, s.alarmed[round])
		}
		// Records from before the cut count as heard while they are fresh.
		steady, mean := s.flagged[min(core.FreshRounds, e.Rounds)-1:], 0.0
		for _, flagged := range steady {
			mean += flagged / float64(len(steady))
		}
		exact := t.theory.Heard(s.view - 1).AtMost(t.Size.FlagThreshold(e.Theta))
		summary.add(nodes, view, mean, exact, s.alarmed[e.Rounds-1])
		predicted := level("", 1, float64(e.Rounds), exact)
		predicted.Colour = i
		chart.Series = append(chart.Series, predicted, series)
	}
	e.headline("false_positive", summary.rows[0][2], fmt.Sprintf("of rounds are flagged with no cut and %v of the nodes online", e.Gamma))
	e.headline("false_negative", 1-(summary.rows[1][2]+summary.rows[2][2])/2, "are not, from the third round after an even cut")
	e.draw("partition", chart)
}
