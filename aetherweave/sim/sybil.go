package sim

import (
	"cmp"
	"fmt"
	"math"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/aetherweave/sim/internal/plot"
	"github.com/aetherweave/aetherweave/aetherweave/sim/internal/simdiscv5"
	"github.com/aetherweave/aetherweave/aetherweave/sim/internal/simnet"
)

const (
	discv5Honest = 100
	// discv5Peers is how many of its lookups' results a discv5 node takes as peers.
	discv5Peers = 50
)

// discv5Subnets are the attacker's numbers of /24s: two machines, or addresses rented across a cloud.
var discv5Subnets = []int{2, 64}

var sybil = Scenario{
	Name: "sybil", Summary: "the share of a node's peers that free identities and some stake get, beside discv5", run: runSybil, sweepsAlpha: true,
	defaults: func(s *Settings) {
		s.N, s.Rounds, s.SeedMode = cmp.Or(s.N, 1000), cmp.Or(s.Rounds, 6), cmp.Or(s.SeedMode, string(core.Private))
		s.Alpha, s.Identities = orElse(s.Alpha, 0.05, paperAlpha), orElse(s.Identities, 0.25, 1, 4)
	},
}

func runSybil(e *experiment) error {
	e.total = len(e.Identities) * (len(e.Alpha)*e.Rounds + bit(e.Discv5 > 0)*len(discv5Subnets))
	chart := plot.Chart{
		Title: "What free identities get", Subtitle: e.subtitle(fmt.Sprintf("%s seeds", e.SeedMode)),
		X: plot.Axis{Label: "The attacker's free identities, for each honest node", Include: []float64{0}},
		Y: plot.Axis{Label: "The attacker's share of a node's peers", Unit: plot.Percent, Include: []float64{0, 1}},
	}
	summary := e.newTable("sybil", "stake", "identities", "peer_share", "worst_node", "unstaked_share")
	for i, alpha := range e.Alpha {
		series := plot.Series{Name: fmt.Sprintf("AetherWeave, with %.3g%% of the stake", 100*alpha), Colour: 2 * i, Marked: true}
		for _, each := range e.Identities {
			row, err := e.attackStakers(alpha, each)
			if err != nil {
				return err
			}
			summary.add(row...)
			series.Add(each, row[2])
		}
		chart.Series = append(chart.Series, series)
	}
	last := summary.rows[len(summary.rows)-1]
	e.headline("peer_share", last[2], fmt.Sprintf("of a node's peers go to %v of the stake and %v free identities", last[0], last[1]))
	if e.Discv5 > 0 {
		if err := e.attackDiscv5(&chart); err != nil {
			return err
		}
	}
	e.draw("sybil", chart)
	return nil
}

// attackStakers has every free identity call a quota of stakers with a forged proof. The attacker's
// stakers answer with all of its keys that the seeds allow, and with no honest one.
func (e *experiment) attackStakers(alpha, each float64) (row []float64, err error) {
	v := e.first()
	v.alpha, v.unstaked = alpha, int(math.Round(each*(1-alpha)*float64(e.N)))
	t := e.newTrial(v, fmt.Sprintf("stake %v, %d identities", alpha, v.unstaked))
	t.attack(func(_ *simnet.Node, seeds []wire.Seed, response *wire.Response) {
		response.Records = t.Select(seeds, func(node *simnet.Node) bool { return !t.honest(node) })
	})
	t.Settle()
	if err := e.play(t, e.Rounds, func(int) {}); err != nil {
		return nil, err
	}
	// Peers are a uniform draw from the private table.
	worst := 0.0
	for i := range t.theory.Honest() {
		records, theirs := t.Nodes[i].Records(simnet.Private), 0
		for _, record := range records {
			theirs += bit(t.adversarial(record))
		}
		worst = max(worst, float64(theirs)/float64(max(len(records), 1)))
	}
	unstaked := t.Share(t.honest, simnet.Private, func(record *wire.NetRecord) bool { return t.Owner(record).Index >= e.N })
	return []float64{alpha, float64(v.unstaked), t.Share(t.honest, simnet.Private, t.adversarial), worst, unstaked}, nil
}

func (e *experiment) attackDiscv5(chart *plot.Chart) error {
	summary := e.newTable("sybil-discv5", "discv5_honest", "identities", "subnets", "peer_share", "table_share")
	for i, subnets := range discv5Subnets {
		series := plot.Series{Name: fmt.Sprintf("discv5, with addresses in %d /24s", subnets), Colour: 2*i + 1, Marked: true}
		for _, each := range e.Identities {
			attack := simdiscv5.Attack{Honest: discv5Honest, Identities: int(math.Round(each * discv5Honest)), Subnets: subnets, Peers: discv5Peers, Duration: e.Discv5}
			outcome, err := attack.Run(e.ctx)
			if err != nil {
				return err
			}
			summary.add(discv5Honest, float64(attack.Identities), float64(subnets), outcome.Peers, outcome.Table)
			series.Add(each, outcome.Peers)
			e.step(fmt.Sprintf("discv5, %d identities in %d subnets", attack.Identities, subnets))
		}
		chart.Series = append(chart.Series, series)
	}
	chart.Subtitle += fmt.Sprintf("; discv5 has %d honest nodes, and its IP limits", discv5Honest)
	last := summary.rows[len(summary.rows)-1]
	e.headline("discv5_peer_share", last[3], fmt.Sprintf("go to %v identities in %v subnets, with no stake (discv5 follows no seed)", last[1], last[2]))
	return nil
}
