package sim

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/aetherweave/sim/internal/plot"
	"github.com/aetherweave/aetherweave/aetherweave/sim/internal/simnet"
)

var filtering = Scenario{
	Name: "filtering", Summary: "the share of tables that an adversary gets by withholding honest records", run: runFiltering, sweepsAlpha: true,
	defaults: func(s *Settings) {
		s.Rounds, s.Alpha = cmp.Or(s.Rounds, 2*steadyRounds), orElse(s.Alpha, s.feasible(0.1, 0.3, 0.5, 0.7, 0.8, 0.9)...)
	},
}

// withhold removes from a response the records of the nodes that hidden picks.
func (t *trial) withhold(response *wire.Response, hidden func(*simnet.Node) bool) {
	response.Records = slices.DeleteFunc(response.Records, func(peer wire.PeerRecord) bool { return hidden(t.Owner(peer.Record)) })
}

func (t *trial) adversarial(record *wire.NetRecord) bool { return !t.honest(t.Owner(record)) }

func runFiltering(e *experiment) error {
	e.total = len(e.Alpha) * e.Rounds
	summary := e.newTable("filtering", "alpha", "adversary_share", "adversary_share_private", "quality", "rounds", "calls")
	theirs, ours := plot.Series{Name: "the adversary's records", Colour: 1, Marked: true}, plot.Series{Name: "honest records", Marked: true}
	excess := -1.0
	for _, alpha := range e.Alpha {
		v := e.first()
		v.alpha = alpha
		t := e.newTrial(v, fmt.Sprint("alpha ", alpha))
		t.attack(func(_ *simnet.Node, _ []wire.Seed, response *wire.Response) { t.withhold(response, t.honest) })
		t.Settle()
		shares, err := e.settle(t, func() float64 { return t.Share(t.honest, simnet.Gossip, t.adversarial) })
		if err != nil {
			return err
		}
		share := shares[len(shares)-1]
		summary.add(alpha, share, t.Share(t.honest, simnet.Private, t.adversarial), t.quality(simnet.Gossip), float64(len(shares)), t.calls())
		theirs.Add(alpha, share)
		ours.Add(alpha, 1-share)
		excess = max(excess, share-alpha)
	}
	e.headline("adversary_share", summary.rows[0][1], fmt.Sprintf("of honest gossip tables, with %v of the stake", e.Alpha[0]))
	e.headline("largest_excess", excess, "of that share over the share of the stake")
	e.draw("filtering", plot.Chart{
		Title: "An adversary that withholds honest records", Subtitle: e.subtitle(e.duration()),
		X: plot.Axis{Label: "The adversary's share of the stake", Unit: plot.Percent}, Y: plot.Axis{Label: "Share of honest gossip tables", Unit: plot.Percent},
		Series: []plot.Series{
			ours, theirs,
			{Name: "shares of the stake", Colour: plot.Grey, Dashed: true, Points: []plot.Point{{X: 0, Y: 0}, {X: 1, Y: 1}}},
			{Colour: plot.Grey, Dashed: true, Points: []plot.Point{{X: 0, Y: 1}, {X: 1, Y: 0}}},
		},
	})
	return nil
}
