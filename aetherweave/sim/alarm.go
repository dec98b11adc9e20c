package sim

import (
	"cmp"
	"fmt"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/alarm"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/lottery"
	"github.com/aetherweave/aetherweave/aetherweave/sim/internal/plot"
	"github.com/aetherweave/aetherweave/aetherweave/sim/internal/simnet"
)

var alarmScenario = Scenario{
	Name: "alarm", Summary: "who is under the alarm, and why, while an adversary tries to keep it quiet", run: runAlarm,
	defaults: func(s *Settings) {
		s.N, s.Rounds = cmp.Or(s.N, 1000), cmp.Or(s.Rounds, defaultRounds(s.Attack))
		s.LinkRounds = cmp.Or(s.LinkRounds, defaultLinkRounds)
		s.Alpha = orElse(s.Alpha, paperAlpha)
		s.SeedMode, s.Degree = cmp.Or(s.SeedMode, string(core.Private)), cmp.Or(s.Degree, defaultDegree)
	},
}

// defaultRounds returns the named attack's default length, or for an empty name the longest of all attacks.
func defaultRounds(name string) int {
	rounds := 1
	for _, attack := range attacks {
		if name == "" || name == attack.name {
			rounds = max(rounds, attack.rounds)
		}
	}
	return rounds
}

// verdict is the victims' state once a round has been judged.
type verdict struct {
	// byCause holds the share of the victims whose alarm has each cause.
	byCause                 [alarm.Fall + 1]float64
	heard, heardPrivate     float64
	answered, share, filled float64
}

func (v *verdict) alarmed() float64 {
	return v.byCause[alarm.LowTurnout] + v.byCause[alarm.Unconnected] + v.byCause[alarm.Unanswered] + v.byCause[alarm.Fall]
}

func (a *ambush) judge() (v verdict) {
	var victims []*simnet.Node
	a.each(func(node *simnet.Node, _ *lottery.Lottery) {
		if a.victim(node) {
			victims = append(victims, node)
		}
	})
	weight := 1 / float64(len(victims))
	for _, node := range victims {
		status := node.Status()
		v.byCause[a.lotteries[node.Index].Cause()] += weight
		v.heard += weight * status.Health.Ratio()
		v.heardPrivate += weight * status.PrivateHealth.Ratio()
		v.answered += weight * status.AnsweredShare
	}
	v.share, v.filled = a.share(a.victim)
	return v
}

// ambush runs one attack, and returns a verdict for each round.
func (e *experiment) ambush(attack attack) (verdicts []verdict, err error) {
	a := e.newAmbush(attack)
	err = e.play(a.trial, e.Rounds, func(round int) {
		a.afterRound()
		// A round is judged when the next begins.
		a.beginRound()
		a.steps(nil)
		if round > 1 {
			verdicts = append(verdicts, a.judge())
		}
		if round == e.Rounds {
			a.Judge()
			a.beginRound()
			a.each(a.work)
			verdicts = append(verdicts, a.judge())
		}
		if round == quietRounds {
			a.replaceKeys(e.Replace)
			attack.begin(a)
		}
		a.takeTurnsOffline(e.OutageRounds)
		if round == a.restartAfter {
			a.restartVictims()
		}
	})
	return verdicts, err
}

func runAlarm(e *experiment) error {
	columns := []string{"attack", "alarmed", "fall", "unanswered", "unconnected", "low_turnout", "heard", "heard_private", "answered", "overlay_share", "slots_filled"}
	summary := e.newTable("alarm", columns...)
	rounds := e.newTable("alarm-rounds", "attack", "round", "alarmed", "overlay_share", "slots_filled")
	rounds.long = true
	chart := plot.Chart{
		Title:    fmt.Sprintf("Victims under the alarm, with an attack from round %d", quietRounds+1),
		Subtitle: e.subtitle(fmt.Sprintf("α = %v, %v offline, %v behind NAT", e.Alpha[0], e.Offline, e.NAT)),
		X:        plot.Axis{Label: "Round", Unit: plot.Whole}, Y: plot.Axis{Label: "Victims, or with no attack all honest nodes", Unit: plot.Percent, Include: []float64{0, 1}},
	}
	e.total = e.Rounds
	if e.Attack == "" {
		e.total *= len(attacks)
	}
	legend := "of the victims in the last round"
	for i, attack := range attacks {
		if e.Attack != "" && e.Attack != attack.name {
			continue
		}
		verdicts, err := e.ambush(attack)
		if err != nil {
			return err
		}
		series := plot.Series{Name: attack.name, Colour: i, Marked: true}
		for round, v := range verdicts {
			series.Add(float64(round+1), v.alarmed())
			rounds.add(float64(i), float64(round+1), v.alarmed(), v.share, v.filled)
		}
		chart.Series = append(chart.Series, series)
		v := verdicts[len(verdicts)-1]
		summary.add(float64(i), v.alarmed(), v.byCause[alarm.Fall], v.byCause[alarm.Unanswered], v.byCause[alarm.Unconnected], v.byCause[alarm.LowTurnout],
			v.heard, v.heardPrivate, v.answered, v.share, v.filled)
		legend += fmt.Sprintf("; attack %d is %s", i, attack.name)
	}
	e.headline("alarmed", summary.rows[0][1], legend)
	e.draw("alarm", chart)
	return nil
}
