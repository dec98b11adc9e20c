package sim

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/sim/internal/search"
	"github.com/aetherweave/aetherweave/aetherweave/sim/internal/simnet"
	"github.com/aetherweave/aetherweave/aetherweave/sim/internal/theory"
)

const (
	defaultTrials = 2000
	minTrials     = 3
	maxTrials     = 1_000_000
	// maxSearchStakers bounds n, since a run signs every staker's record in every round.
	maxSearchStakers = 100_000
)

var goals = []search.Goal{search.Share, search.Eclipse, search.Cut, search.Unseen, search.FalseAlarm}

var searchScenario = Scenario{
	Name: "search", Summary: "the worst strategy against one node that an adversary finds by trying", run: runSearch, check: checkSearch,
	defaults: func(s *Settings) {
		s.N, s.Rounds, s.Trials = cmp.Or(s.N, 1000), 1, cmp.Or(s.Trials, defaultTrials)
		s.Alpha = orElse(s.Alpha, paperAlpha)
		s.SeedMode, s.Degree = cmp.Or(s.SeedMode, string(core.Private)), cmp.Or(s.Degree, defaultDegree)
	},
}

func checkSearch(s *Settings) error {
	switch {
	case s.Trials < minTrials || s.Trials > maxTrials:
		return fmt.Errorf("trials is %d, and must be from %d to %d", s.Trials, minTrials, maxTrials)
	case s.N > maxSearchStakers:
		return fmt.Errorf("n is %d, and a search takes at most %d", s.N, maxSearchStakers)
	case theory.Network{N: s.N, Alpha: s.Alpha[0]}.Honest() == s.N:
		return errors.New("alpha leaves the adversary no stake to search with")
	case s.Replay == "":
		return nil
	}
	_, err := search.Parse(s.Replay)
	return err
}

func (e *experiment) newSearch() *search.Search {
	return &search.Search{Arena: search.Arena{
		Network: simnet.Config{Stakers: e.N, TableFactor: e.S[0], Theta: e.Theta, Mode: core.SeedMode(e.SeedMode), Seed: e.Seed},
		Honest:  theory.Network{N: e.N, Alpha: e.Alpha[0]}.Honest(),
		Degree:  e.Degree,
		NAT:     e.NAT,
		Ran: func(runs int) {
			e.done += runs - 1
			e.step("runs")
		},
	}}
}

func runSearch(e *experiment) error {
	s := e.newSearch()
	names, findings, err := e.find(s)
	if err != nil {
		return err
	}
	summary := e.newTable("search", "finding", "share_ratio", "slots_lost_unseen", "cut_unseen", "silent_eclipses", "silent_cuts", "runs",
		"unseen_ratio", "quiet_ratio", "alarmed", "share_margin", "unseen_margin")
	for i, f := range findings {
		summary.add(float64(i), f.Mean.ShareRatio, f.Mean.Lost, f.Mean.Cut, float64(f.SilentEclipses), float64(f.SilentCuts), float64(f.Runs),
			f.Mean.UnseenRatio, f.Mean.QuietRatio(), f.Mean.Alarmed, f.ShareError, f.UnseenError)
		e.remark(names[i], fmt.Sprintf("Finding %d. %s", i, f.Strategy.Words()))
		e.remark(names[i]+"_replay", fmt.Sprintf("aetherweave sim search --n %d --degree %d --alpha %v --seed %d --replay %s", e.N, e.Degree, e.Alpha[0], e.Seed, f.Strategy.Code()))
	}
	e.headline("worst_share_ratio", findings[0].Mean.ShareRatio, fmt.Sprintf("times f of the victim's links under finding 0, as a mean over %d fresh seeds", search.FreshRuns))
	unseen := slices.MaxFunc(findings, func(a, b search.Finding) int { return cmp.Compare(a.Mean.UnseenRatio, b.Mean.UnseenRatio) })
	e.headline("worst_unseen_ratio", unseen.Mean.QuietRatio(), "times f in the rounds without an alarm, under the finding that held the most unseen")
	e.headline("false_alarm_share", findings[len(findings)-1].Mean.Alarmed, fmt.Sprintf("of the rounds were under the alarm under finding %d", len(findings)-1))
	e.headline("silent_eclipses", float64(s.SilentEclipses), fmt.Sprintf("of %d runs left it under an eighth of its degree in honest peers, for five rounds and with no alarm", s.Runs))
	e.headline("silent_cuts", float64(s.SilentCuts), "cut it from half of the honest stakers, for ten rounds and with no alarm")
	return nil
}

// find runs the search for each goal, and shares the trials among the goals. With Replay set, it runs only that
// strategy.
func (e *experiment) find(s *search.Search) (names []string, findings []search.Finding, err error) {
	if e.Replay != "" {
		e.total = search.FreshRuns
		strategy, _ := search.Parse(e.Replay) // checkSearch has checked it
		finding, err := s.Replay(e.ctx, strategy)
		return []string{"strategy"}, []search.Finding{finding}, err
	}
	trialsFor := func(goal int) int { return max((e.Trials+len(goals)-1-goal)/len(goals), 1) }
	for i := range goals {
		e.total += search.RunsFor(trialsFor(i))
	}
	for i, goal := range goals {
		finding, err := s.Find(e.ctx, goal, trialsFor(i))
		if err != nil {
			return nil, nil, err
		}
		names = append(names, "worst_"+goal.Name)
		findings = append(findings, finding)
	}
	return names, findings, nil
}
