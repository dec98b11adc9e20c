package sim

import (
	"cmp"
	"slices"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/aetherweave/sim/internal/plot"
	"github.com/aetherweave/aetherweave/aetherweave/sim/internal/simnet"
)

// The cheater of "traffic" acts in this round, once the caches are warm.
const cheatingRound = 4

var traffic = Scenario{
	Name: "traffic", Summary: "bytes, tables and slashing in version 2, among peers that misuse it or lack it", run: runTraffic,
	defaults: func(s *Settings) {
		s.N = cmp.Or(s.N, 1000)
		s.Rounds = cmp.Or(s.Rounds, cheatingRound+2)
		s.Alpha = orElse(s.Alpha, paperAlpha)
		s.SeedMode = cmp.Or(s.SeedMode, string(core.Private))
		s.Caches = cmp.Or(s.Caches, min(s.N, maxCachedKeys/4/max(s.N, 1)))
	},
}

// conducts lists the ways in which the other peers behave, in the order of the results.
var conducts = []struct {
	name  string
	apply func(*trial)
}{
	{"none", func(t *trial) { t.attack(nil) }},
	{"withhold", (*trial).announceAndWithhold},
	{"lie", (*trial).announceForgeries},
	{"greed", (*trial).askForEverything},
	{"version 1", (*trial).halfInVersion1},
	{"downgrade", (*trial).speakOnlyVersion1},
}

const conductLegend = "0 none, 1 withhold, 2 lie, 3 greed, 4 half in version 1, 5 downgrade"

func (t *trial) eachAdversary(set func(*simnet.Node)) {
	for i := t.theory.Honest(); i < t.Stakers; i++ {
		set(&t.Nodes[i])
	}
}

func (t *trial) announceAndWithhold() {
	t.attack(nil)
	t.eachAdversary(func(node *simnet.Node) { node.Withholds = true })
}

// announceForgeries tries to keep honest records out of the caches, with forgeries that seem newer.
func (t *trial) announceForgeries() {
	t.attack(nil)
	t.eachAdversary(func(node *simnet.Node) {
		node.Tamper = func(_ *simnet.Node, _ []wire.Seed, response *wire.Response) {
			var own, forged []wire.PeerRecord
			for _, peer := range response.Records {
				if t.adversarial(peer.Record) {
					own = append(own, peer)
				} else {
					forged = append(forged, wire.PeerRecord{Record: t.Forge(peer.Record, node)})
				}
			}
			response.Records = append(own, forged...)
		}
	})
}

func (t *trial) askForEverything() {
	t.attack(nil)
	t.eachAdversary(func(node *simnet.Node) { node.Fetching = simnet.Greedy })
}

func (t *trial) halfInVersion1() {
	t.attack(nil)
	for i := 1; i < t.Stakers; i += 2 {
		t.Nodes[i].Version1 = true
	}
}

// speakOnlyVersion1 tries to make honest nodes take whole tables without their caches.
func (t *trial) speakOnlyVersion1() {
	t.attack(nil)
	t.eachAdversary(func(node *simnet.Node) { node.Version1 = true })
}

func runTraffic(e *experiment) error {
	e.total = len(conducts) * e.Rounds
	summary := e.newTable("traffic", "conduct", "bytes_per_second", "uncached", "greedy", "quality", "quality_private", "adversary_share_private", "denying")
	series := plot.Series{Name: "fetched", Marked: true}
	for i, conduct := range conducts {
		t := e.newTrial(e.first(), conduct.name)
		conduct.apply(t)
		cheater := &t.Nodes[t.theory.Honest()-1]
		t.Settle()
		err := e.play(t, e.Rounds, func(round int) {
			cheater.Batches = 2 * bit(round+1 == cheatingRound)
		})
		if err != nil {
			return err
		}
		row := t.measureTraffic(cheater)
		summary.add(slices.Concat([]float64{float64(i)}, row)...)
		series.Add(float64(i), row[0]/1000)
		if i == 0 {
			e.headline("bytes_per_second", row[0], "for an honest node that serves as much as it takes; conducts are "+conductLegend)
		}
	}
	e.draw("traffic", plot.Chart{
		Title: "An honest node's traffic", Subtitle: e.subtitle(conductLegend),
		X: plot.Axis{Label: "The other peers' conduct", Unit: plot.Whole}, Y: plot.Axis{Label: "kB/s", Include: []float64{0}},
		Series: []plot.Series{series},
	})
	return nil
}

// measureTraffic returns a row of the summary. It measures the honest nodes that speak version 2 and have a cache.
func (t *trial) measureTraffic(cheater *simnet.Node) []float64 {
	others := func(node *simnet.Node) bool { return t.honest(node) && node != cheater }
	measured := func(node *simnet.Node) bool { return others(node) && node.Fetching == simnet.Cached && !node.Version1 }
	greedy := func(node *simnet.Node) bool { return node.Fetching == simnet.Greedy }
	perSecond := 2 / simnet.RoundLength.Seconds()
	coverage := func(table simnet.Table) float64 {
		return t.Ratio(measured, func(node *simnet.Node) (int, int) { return t.Coverage(node, table, others) })
	}
	return []float64{
		perSecond * t.Ratio(measured, func(node *simnet.Node) (int, int) { return node.Traffic.Fetched, 1 }),
		perSecond * t.Ratio(measured, func(node *simnet.Node) (int, int) { return node.Traffic.Whole, 1 }),
		t.Ratio(greedy, func(node *simnet.Node) (int, int) { return node.Traffic.Fetched, node.Traffic.Whole }),
		coverage(simnet.Gossip),
		coverage(simnet.Private),
		t.Share(measured, simnet.Private, t.adversarial),
		t.Ratio(others, func(node *simnet.Node) (int, int) { return len(node.Denials), 1 }),
	}
}
