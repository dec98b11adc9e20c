package sim

import (
	"cmp"
	"fmt"
	"math"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/slots"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/aetherweave/sim/internal/plot"
	"github.com/aetherweave/aetherweave/aetherweave/sim/internal/simnet"
)

var alarm = Scenario{
	Name: "alarm", Summary: "who is under the alarm, and why, while an adversary tries to keep it quiet", run: runAlarm,
	defaults: func(s *Settings) {
		s.N, s.Rounds = cmp.Or(s.N, 1000), cmp.Or(s.Rounds, quietRounds+5)
		s.Alpha = orElse(s.Alpha, paperAlpha)
		s.SeedMode, s.Degree = cmp.Or(s.SeedMode, string(core.Private)), cmp.Or(s.Degree, defaultDegree)
	},
}

// attacks are in the order of the results.
var attacks = []struct {
	name  string
	begin func(*ambush)
}{
	{"none", func(*ambush) {}},
	{"unstake", (*ambush).unstake},
	{"starve", (*ambush).starve},
	{"relay", (*ambush).relay},
	{"dials", (*ambush).dropDials},
}

// Where an attack singles out its victims, they are this share of the honest nodes.
const victimShare = 0.1

// ambush is one network of the scenario. An attack sets its fields when it begins.
type ambush struct {
	*overlay
	online int
	victim func(*simnet.Node) bool
	// noCalls and noLinks say which honest nodes are kept apart, in heartbeats and in the overlay.
	noCalls, noLinks func(a, b *simnet.Node) bool
	// afterRound adds what the adversary's answers would have.
	afterRound func()
}

func never(_, _ *simnet.Node) bool { return false }

func anyone(*simnet.Node) bool { return true }

func (e *experiment) newAmbush(attack string) *ambush {
	t := e.newTrial(e.first(), attack)
	offline := e.absent(e.Offline)
	t.takeOffline(offline)
	t.attack(nil)
	a := &ambush{overlay: newOverlay(t, e.Degree), online: t.theory.Honest() - offline, noCalls: never, noLinks: never, afterRound: func() {}}
	a.victim = a.runs
	if attack != "none" && attack != "unstake" {
		a.victim = func(node *simnet.Node) bool { return float64(node.Index) < math.Ceil(victimShare*float64(a.online)) }
	}
	t.Reaches = func(from, to *simnet.Node) bool { return !t.behindNAT(to, e.NAT) && !a.noCalls(from, to) }
	a.ends = func(from, to *simnet.Node) bool { return a.noLinks(from, to) }
	a.answer = func(from, to *simnet.Node, _ bool) slots.Outcome {
		switch {
		case !t.Reaches(from, to):
			return slots.Unreachable
		case a.noLinks(from, to):
			return slots.Refused
		}
		return slots.Connected
	}
	t.Settle()
	return a
}

// farHalf is the half of the honest nodes that has none of those singled out.
func (a *ambush) farHalf(node *simnet.Node) bool { return a.honest(node) && node.Index >= a.online/2 }

// unstake cuts the honest nodes in two as the adversary's stakes leave n. Its records stay valid under
// the old root, and it tells neither side of the other.
func (a *ambush) unstake() {
	apart := func(x, y *simnet.Node) bool { return a.honest(x) && a.honest(y) && a.farHalf(x) != a.farHalf(y) }
	a.noCalls, a.noLinks = apart, apart
	a.attack(func(requester *simnet.Node, _ []wire.Seed, response *wire.Response) {
		a.withhold(response, func(owner *simnet.Node) bool { return apart(requester, owner) })
	})
	for i := a.theory.Honest(); i < a.Stakers; i++ {
		a.Nodes[i].Unstaked = true
	}
	a.BeginEpoch(a.theory.Honest())
	a.afterRound = func() {
		a.Hand(a.honest, simnet.Gossip, a.adversary)
		a.Hand(a.honest, simnet.Private, a.adversary)
	}
}

// starve keeps half of the honest stakers from the victims' private tables, and fills their gossip
// slices. It is given more than an adversary has: it edits honest answers too, so no call fails.
func (a *ambush) starve() {
	a.noCalls = func(from, to *simnet.Node) bool { return a.farHalf(from) && a.victim(to) }
	for i := range a.Nodes {
		a.Nodes[i].Tamper = func(requester *simnet.Node, _ []wire.Seed, response *wire.Response) {
			if a.victim(requester) {
				a.withhold(response, a.farHalf)
			}
		}
	}
	a.afterRound = func() {
		a.Hand(a.victim, simnet.Gossip, anyone)
		a.Hand(a.victim, simnet.Private, func(node *simnet.Node) bool { return !a.farHalf(node) })
	}
}

// relay drops all traffic between a victim and honest nodes, and passes on every record.
func (a *ambush) relay() {
	a.noCalls, a.noLinks = a.isolates, a.isolates
	a.afterRound = func() {
		a.Hand(a.victim, simnet.Gossip, anyone)
		a.Hand(a.victim, simnet.Private, anyone)
	}
}

// dropDials leaves discovery alone, and breaks only a victim's links to honest nodes.
func (a *ambush) dropDials() { a.noLinks = a.isolates }

func (a *ambush) isolates(x, y *simnet.Node) bool {
	return a.honest(x) && a.honest(y) && (a.victim(x) || a.victim(y))
}

// verdict is the victims' state once a round has been judged.
type verdict struct {
	// byCause holds the share of the victims that has each.
	byCause             [core.Fall + 1]float64
	heard, heardPrivate float64
	answered, slots     float64
}

func (v *verdict) alarmed() float64 {
	return v.byCause[core.LowTurnout] + v.byCause[core.Unconnected] + v.byCause[core.Unanswered] + v.byCause[core.Fall]
}

func (a *ambush) judge() (v verdict) {
	var victims []*simnet.Node
	a.each(func(node *simnet.Node, _ *slots.Slots) {
		if a.victim(node) {
			victims = append(victims, node)
		}
	})
	weight := 1 / float64(len(victims))
	for _, node := range victims {
		status := node.Status()
		v.byCause[a.cause(node)] += weight
		v.heard += weight * status.Health.Ratio()
		v.heardPrivate += weight * status.PrivateHealth.Ratio()
		v.answered += weight * status.AnsweredShare
	}
	v.slots, _ = a.share(a.victim)
	return v
}

// ambush returns a verdict for each round.
func (e *experiment) ambush(attack string, begin func(*ambush)) (verdicts []verdict, err error) {
	a := e.newAmbush(attack)
	err = e.play(a.trial, e.Rounds, func(round int) {
		a.afterRound()
		// A round is judged when the next begins.
		a.beginRound()
		if round > 1 {
			verdicts = append(verdicts, a.judge())
		}
		a.steps(nil)
		if round == e.Rounds {
			a.Judge()
			a.beginRound()
			verdicts = append(verdicts, a.judge())
		}
		if round == quietRounds {
			begin(a)
		}
	})
	return verdicts, err
}

func runAlarm(e *experiment) error {
	columns := []string{"attack", "alarmed", "fall", "unanswered", "unconnected", "low_turnout", "heard", "heard_private", "answered", "overlay_share"}
	summary := e.newTable("alarm", columns...)
	rounds := e.newTable("alarm-rounds", "attack", "round", "alarmed", "overlay_share")
	rounds.long = true
	chart := plot.Chart{
		Title:    fmt.Sprintf("Victims under the alarm, with an attack from round %d", quietRounds+1),
		Subtitle: e.subtitle(fmt.Sprintf("α = %v, %v offline, %v behind NAT", e.Alpha[0], e.Offline, e.NAT)),
		X:        plot.Axis{Label: "Round", Unit: plot.Whole}, Y: plot.Axis{Label: "Victims, or with no attack all honest nodes", Unit: plot.Percent, Include: []float64{0, 1}},
	}
	if e.total = e.Rounds; e.Attack == "" {
		e.total *= len(attacks)
	}
	legend := "of the victims in the last round"
	for i, attack := range attacks {
		if e.Attack != "" && e.Attack != attack.name {
			continue
		}
		verdicts, err := e.ambush(attack.name, attack.begin)
		if err != nil {
			return err
		}
		series := plot.Series{Name: attack.name, Colour: i, Marked: true}
		for round, v := range verdicts {
			series.Add(float64(round+1), v.alarmed())
			rounds.add(float64(i), float64(round+1), v.alarmed(), v.slots)
		}
		chart.Series = append(chart.Series, series)
		v := verdicts[len(verdicts)-1]
		summary.add(float64(i), v.alarmed(), v.byCause[core.Fall], v.byCause[core.Unanswered], v.byCause[core.Unconnected], v.byCause[core.LowTurnout],
			v.heard, v.heardPrivate, v.answered, v.slots)
		legend += fmt.Sprintf("; attack %d is %s", i, attack.name)
	}
	e.headline("alarmed", summary.rows[0][1], legend)
	e.draw("alarm", chart)
	return nil
}
