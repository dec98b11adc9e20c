package sim

import (
	"cmp"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/sim/internal/simnet"
)

const (
	// One network runs one case for every this many stakers.
	stakersPerPair = 20
	// The first machine has been committing for a while after this many rounds.
	settledRounds = 7
	// longestOutage bounds the length of an outage, and oldestSnapshot the age of a snapshot. Both are in rounds.
	longestOutage, oldestSnapshot = 8, 3
)

var twinsScenario = Scenario{
	Name: "twins", Summary: "how often a key on two machines is slashed", run: runTwins,
	defaults: func(s *Settings) {
		s.N = cmp.Or(s.N, 1000)
		s.Trials = cmp.Or(s.Trials, 1000)
		s.Rounds = cmp.Or(s.Rounds, settledRounds)
		s.SeedMode = cmp.Or(s.SeedMode, string(core.Private))
	},
	check: func(s *Settings) error {
		if s.Trials < 1 || s.NAT > 0.9 {
			return errors.New("twins needs at least one trial, and a nat of at most 0.9")
		}
		return nil
	},
}

// twinKind is one way in which a key comes to be on two machines.
type twinKind struct {
	name string
	// lastEvent is the round by which all of the script's events have happened. The case then runs for Rounds more.
	lastEvent int
	script    func(*simnet.Pair)
}

var twinKinds = []twinKind{
	{"copy", settledRounds + 1, copyOfARunningKey},
	{"together", 1, startInOneSecond},
	{"deposit", 4, waitForOneDeposit},
	{"outage", settledRounds + 1 + longestOutage, failOver},
	{"snapshot", settledRounds + 1 + oldestSnapshot, func(p *simnet.Pair) { resumeSnapshot(p, true) }},
	{"clone", settledRounds + 1 + oldestSnapshot, func(p *simnet.Pair) { resumeSnapshot(p, false) }},
	{"partition", 1, startOnTwoSides},
}

// within draws a time of up to that many rounds.
func within(p *simnet.Pair, rounds int) time.Duration {
	return time.Duration(p.Random.Int64N(int64(rounds) * int64(simnet.RoundLength)))
}

func onceSettled(p *simnet.Pair) time.Duration {
	return settledRounds*simnet.RoundLength + within(p, 1)
}

func copyOfARunningKey(p *simnet.Pair) {
	p.At(within(p, 1), func() { p.Start(nil) })
	p.At(onceSettled(p), func() { p.Start(nil) })
}

func startInOneSecond(p *simnet.Pair) {
	second := within(p, 1).Truncate(time.Second)
	for range 2 {
		p.At(second+time.Duration(p.Random.Int64N(int64(time.Second))), func() { p.Start(nil) })
	}
}

func waitForOneDeposit(p *simnet.Pair) {
	for range 2 {
		p.At(within(p, 3), func() { p.Start(nil).Pending = true })
	}
	p.At(4*simnet.RoundLength, func() {
		for _, m := range p.Machines() {
			m.Pending = false
		}
	})
}

// failOver starts the standby at any time in the first machine's outage.
func failOver(p *simnet.Pair) {
	var first *simnet.Machine
	begins := onceSettled(p)
	length := 1 + within(p, longestOutage)
	p.At(within(p, 1), func() { first = p.Start(nil) })
	p.At(begins, func() { first.Reaches = func(int) bool { return false } })
	p.At(begins+time.Duration(p.Random.Int64N(int64(length))), func() { p.Start(nil) })
	p.At(begins+length, func() { first.Reaches = nil })
}

// resumeSnapshot resumes an earlier snapshot of a machine, and stops that machine if stopsFirst is set. In half of the
// cases the snapshot's clock stays behind for a while.
func resumeSnapshot(p *simnet.Pair, stopsFirst bool) {
	var first, snapshot *simnet.Machine
	// Some snapshots are of a machine that still listens.
	taken := simnet.RoundLength + within(p, settledRounds)
	age := within(p, oldestSnapshot)
	clockSet := time.Duration(p.Random.IntN(2)) * within(p, oldestSnapshot)
	p.At(within(p, 1), func() { first = p.StartWithShadow() })
	p.At(taken, func() { snapshot = first.Snapshot() })
	p.At(taken+age, func() {
		first.Stopped = stopsFirst
		snapshot.Stopped = false
		snapshot.Lag = age
	})
	p.At(taken+age+clockSet, func() { snapshot.Lag = 0 })
}

// startOnTwoSides starts two machines on two sides of a partition. No rule can prevent that slash, so this case shows
// that the scenario can find one.
func startOnTwoSides(p *simnet.Pair) {
	for side := range 2 {
		p.At(within(p, 1), func() { p.Start(func(staker int) bool { return staker%2 == side }) })
	}
}

func runTwins(e *experiment) error {
	e.total = len(twinKinds)
	summary := e.newTable("twins", "kind", "trials", "slashed", "stopped", "rounds_to_commit")
	var listened float64
	for i, kind := range twinKinds {
		trials := e.Trials
		if kind.name == "partition" {
			trials = min(trials, 100)
		}
		outcomes := e.tryTwins(kind, trials, uint64(i))
		if err := e.ctx.Err(); err != nil {
			return err
		}
		var slashed, stopped float64
		var firstCommits []float64
		for _, outcome := range outcomes {
			slashed += float64(bit(outcome.slashed))
			stopped += float64(bit(outcome.stopped))
			if outcome.firstCommit > 0 {
				firstCommits = append(firstCommits, float64(outcome.firstCommit)/float64(simnet.RoundLength))
			}
		}
		summary.add(float64(i), float64(trials), slashed, stopped, mean(firstCommits))
		if kind.name == "copy" {
			listened = mean(firstCommits)
		}
		e.headline("slashed_"+kind.name, slashed, fmt.Sprintf("of %d keys committed twice in a round", trials))
		if kind.name == "snapshot" {
			e.headline("stopped_snapshot", stopped, "of those machines took their own past for a twin")
		}
		e.step(kind.name)
	}
	e.headline("rounds_to_commit", listened, "from a first start with one contact to the first commitment")
	return nil
}

type twinOutcome struct {
	slashed bool
	// stopped is set if a machine has found a twin.
	stopped bool
	// firstCommit is how long the first machine took to commit.
	firstCommit time.Duration
}

// tryTwins runs the trials of one kind, in networks that run in parallel. Each network has a seed of its own, so the
// result does not depend on how many run at once.
func (e *experiment) tryTwins(kind twinKind, trials int, salt uint64) []twinOutcome {
	outcomes := make([]twinOutcome, trials)
	places := make(chan struct{}, runtime.GOMAXPROCS(0))
	var networks sync.WaitGroup
	seed := e.Seed<<32 | salt<<24
	for batch := range slices.Chunk(outcomes, e.N/stakersPerPair) {
		if e.ctx.Err() != nil {
			break
		}
		seed++
		cfg := simnet.Config{Stakers: e.N, TableFactor: e.S[0], Theta: e.Theta, Mode: core.SeedMode(e.SeedMode), Seed: seed}
		places <- struct{}{}
		networks.Go(func() {
			defer func() { <-places }()
			world := simnet.NewTwinWorld(cfg, len(batch), e.NAT, e.Alpha[0])
			for _, pair := range world.Pairs {
				kind.script(pair)
			}
			world.Run(kind.lastEvent + e.Rounds)
			for i, pair := range world.Pairs {
				stopped := slices.ContainsFunc(pair.Machines(), (*simnet.Machine).FoundTwin)
				batch[i] = twinOutcome{slashed: pair.Slashed, stopped: stopped, firstCommit: pair.Machines()[0].FirstCommit}
			}
		})
	}
	networks.Wait()
	return outcomes
}
