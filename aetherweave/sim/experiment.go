package sim

import (
	"context"
	"fmt"
	"math"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/sim/internal/simnet"
	"github.com/aetherweave/aetherweave/aetherweave/sim/internal/theory"
)

// experiment is a scenario under way.
type experiment struct {
	Settings
	*Result
	scenario Scenario
	ctx      context.Context
	// done and total count the steps of one run. run counts the runs before it.
	done, total, run int
}

// trial is one network of an experiment. Its honest nodes come first, then the adversary's stakers.
type trial struct {
	*simnet.Network
	theory theory.Network
	label  string
}

// variant is what differs between an experiment's trials.
type variant struct {
	s, alpha        float64
	churn, unstaked int
}

func (e *experiment) first() variant { return variant{s: e.S[0], alpha: e.Alpha[0], churn: e.Churn[0]} }

// newTrial returns a network whose adversary is silent.
func (e *experiment) newTrial(v variant, label string) *trial {
	t := &trial{label: label, theory: theory.Network{N: e.N, S: v.s, Alpha: v.alpha}, Network: simnet.New(simnet.Config{
		Stakers: e.N, Unstaked: v.unstaked, TableFactor: v.s, Theta: e.Theta, Mode: core.SeedMode(e.SeedMode), Loss: e.Loss, Churn: v.churn, Caches: e.Caches,
		FullQuota: e.FullQuota, Seed: e.Seed,
	})}
	for i := t.theory.Honest(); i < e.N; i++ {
		t.Nodes[i].Silent = true
	}
	return t
}

// attack makes the adversary's stakers answer. If tamper is set, it alters their responses.
func (t *trial) attack(tamper simnet.Tamper) {
	for i := t.theory.Honest(); i < t.Stakers; i++ {
		t.Nodes[i].Silent, t.Nodes[i].Tamper = false, tamper
	}
}

func (t *trial) honest(node *simnet.Node) bool { return node.Index < t.theory.Honest() }

// play runs rounds, and calls after at the end of each. Rounds count from 1.
func (e *experiment) play(t *trial, rounds int, after func(round int)) error {
	for round := 1; round <= rounds; round++ {
		if err := t.Round(e.ctx); err != nil {
			return err
		}
		after(round)
		e.step(fmt.Sprintf("%s, round %d", t.label, round))
	}
	return nil
}

// A figure is steady once its means over two stretches of steadyRounds in a row differ by less than steadyTolerance.
const (
	steadyRounds    = 5
	steadyTolerance = 0.002
	longestSettling = 200
)

// settle runs the rounds that were asked for, or else runs until the measure is steady. It returns the measure of each
// round.
func (e *experiment) settle(t *trial, measure func() float64) (values []float64, err error) {
	if !e.settles {
		err = e.play(t, e.Rounds, func(int) { values = append(values, measure()) })
		return values, err
	}
	for len(values) < longestSettling && !isSteady(values) {
		if err := t.Round(e.ctx); err != nil {
			return nil, err
		}
		values = append(values, measure())
		if len(values) > e.Rounds {
			e.total++
		}
		e.step(fmt.Sprintf("%s, round %d", t.label, len(values)))
	}
	return values, nil
}

func isSteady(values []float64) bool {
	if len(values) < 2*steadyRounds {
		return false
	}
	last := values[len(values)-2*steadyRounds:]
	return math.Abs(mean(last[:steadyRounds])-mean(last[steadyRounds:])) < steadyTolerance
}

func (e *experiment) step(name string) {
	e.done++
	if e.Progress != nil {
		e.Progress(e.run*e.total+e.done, max(e.Runs, 1)*e.total, name)
	}
}

func (e *experiment) subtitle(more string) string {
	if len(e.S) == 1 {
		return fmt.Sprintf("n = %d, s = %.3g, %s", e.N, e.S[0], more)
	}
	return fmt.Sprintf("n = %d, %s", e.N, more)
}

// duration says for how long settle has run each network.
func (e *experiment) duration() string {
	if e.settles {
		return "in the steady state"
	}
	return fmt.Sprintf("after %d rounds", e.Rounds)
}
