// Package sim runs the paper's experiments on the core that the live node runs, and computes what the paper's analysis
// predicts.
//
// [Run] runs one of the [Scenarios] with its [Settings], and returns a [Result] with figures, tables and plots. Most
// scenarios build simulated networks in which every honest node has a real core. Only the cryptography and the
// transport are stand-ins. [Analyse] simulates nothing, and computes its figures from formulas.
//
// docs/simulator.md describes the scenarios.
package sim

import (
	"context"
	"fmt"
	"slices"
	"strings"
)

// Scenario is one experiment.
type Scenario struct {
	Name, Summary string

	defaults func(*Settings)
	run      func(*experiment) error
	// These say which settings may hold several values.
	sweepsS, sweepsAlpha, sweepsChurn bool
	// check, if set, takes the place of the check that a whole network fits into memory.
	check func(*Settings) error
}

// Scenarios lists all scenarios.
func Scenarios() []Scenario {
	return []Scenario{bootstrap, churn, quality, filtering, slashing, partition, cut, sybil, capture, alarmScenario, traffic, twinsScenario, searchScenario}
}

// Check says why a scenario would refuse the settings, without running it.
func Check(name string, settings Settings) error {
	_, err := prepare(name, settings)
	return err
}

// Run runs a scenario. The same settings give the same result on any number of CPU cores, except on the discv5 side of
// "sybil".
func Run(ctx context.Context, name string, settings Settings) (*Result, error) {
	e, err := prepare(name, settings)
	if err != nil {
		return nil, err
	}
	results := make([]*Result, max(e.Runs, 1))
	for i := range results {
		run := &experiment{Settings: e.Settings, scenario: e.scenario, ctx: ctx, Result: &Result{name: name, settings: e.Settings}}
		run.Seed += uint64(i)
		run.run = i
		if err := run.scenario.run(run); err != nil {
			return nil, err
		}
		results[i] = run.Result
	}
	return average(results), nil
}

func prepare(name string, settings Settings) (*experiment, error) {
	var names []string
	for _, scenario := range Scenarios() {
		names = append(names, scenario.Name)
	}
	i := slices.Index(names, name)
	if i < 0 {
		return nil, fmt.Errorf("unknown scenario %q: use %s", name, strings.Join(names, ", "))
	}
	scenario := Scenarios()[i]
	if err := settings.complete(scenario); err != nil {
		return nil, err
	}
	return &experiment{Settings: settings, scenario: scenario}, nil
}
