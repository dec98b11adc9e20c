// Package search looks for the adversary's best strategy against one victim.
//
// A Strategy is a set of genes, each of which is one choice of the adversary. A duel runs one strategy against a victim
// with the real core and the real lottery, while a script stands in for all other nodes. For each Goal, the search
// draws strategies, and then varies the best. It measures the finalists again on seeds that had no part in choosing
// them, so that luck does not inflate the result.
//
// A test also compiles this package in the tree of 0.3.0, with another victim.go. So the other files may use only those
// names of other packages that exist there too.
package search

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/aetherweave/aetherweave/aetherweave/sim/internal/simnet"
)

const (
	generationSize = 24
	eliteSize      = 6
	finalists      = 3
	// FreshRuns is how often a finalist is run again.
	FreshRuns = 32
	// Of two strategies that do equally well, the shorter is the better explanation.
	costPerGene = 0.002
	// A random strategy draws at most randomGenes genes, and a variation at most variedGenes.
	randomGenes, variedGenes = 40, 4
	// The trials of a search take turns with this many seeds, so that they can share control runs.
	trialSeeds = 8
)

// Arena is what all runs share.
type Arena struct {
	Network simnet.Config
	// Honest is how many of the network's stakers are honest.
	Honest int
	Degree int
	// NAT is the share of the honest stakers that is behind NAT, unless a goal lets the adversary choose it.
	NAT float64
	// Ran is called after each batch of runs.
	Ran func(runs int)
}

// Goal is what a search tries to maximise.
type Goal struct {
	Name   string
	powers power
	// stream keeps this goal's random draws apart from those of other goals, and from the fresh seeds.
	stream uint64
	score  func(Outcome) float64
}

// The goals.
var (
	Share      = Goal{Name: "share", stream: 1, powers: choiceOfNAT | spareEther, score: func(o Outcome) float64 { return o.ShareRatio }}
	Eclipse    = Goal{Name: "eclipse", stream: 2, powers: networkControl | spareEther, score: func(o Outcome) float64 { return o.Lost }}
	Cut        = Goal{Name: "cut", stream: 3, powers: networkControl | spareEther, score: func(o Outcome) float64 { return o.Cut }}
	Unseen     = Goal{Name: "unseen", stream: 4, powers: networkControl | spareEther, score: func(o Outcome) float64 { return o.UnseenRatio }}
	FalseAlarm = Goal{Name: "false_alarm", stream: 5, score: func(o Outcome) float64 { return o.Alarmed }}
)

// Tally counts runs.
type Tally struct{ Runs, SilentEclipses, SilentCuts int }

func (t *Tally) note(o Outcome) {
	t.Runs++
	if o.silentEclipse() {
		t.SilentEclipses++
	}
	if o.silentCut() {
		t.SilentCuts++
	}
}

// Finding is a strategy's result on the fresh seeds.
type Finding struct {
	Strategy Strategy
	Mean     Outcome
	// ShareError and UnseenError are half of the 95% intervals of those ratios.
	ShareError, UnseenError float64
	Tally
}

// Search is a search under way. Its tally counts every run.
type Search struct {
	Arena
	Tally
	// controls maps the attempt of each control run to a func() float64 that computes its result once.
	controls sync.Map
}

type candidate struct {
	strategy Strategy
	runs     int
	sum      float64
}

type attempt struct {
	strategy Strategy
	seed     uint64
}

// Find spends that many trials on a goal, and returns the strategy that is worst for the victim.
func (s *Search) Find(ctx context.Context, goal Goal, trials int) (Finding, error) {
	random := rand.New(rand.NewPCG(s.Network.Seed, goal.stream))
	firstSeed := random.Uint64()
	// The first third of the trials explores: the simplest strategies, and then random ones.
	unexplored := simplest(goal.powers)
	random.Shuffle(len(unexplored), func(i, j int) { unexplored[i], unexplored[j] = unexplored[j], unexplored[i] })
	var pool []*candidate
	for done := 0; done < trials; done += generationSize {
		generation := breed(pool, random, goal, done < trials/3)[:min(generationSize, trials-done)]
		attempts := make([]attempt, len(generation))
		for i, c := range generation {
			if done < trials/3 && len(unexplored) > 0 {
				c.strategy, unexplored = unexplored[0], unexplored[1:]
			}
			if goal.powers&choiceOfNAT == 0 || s.NAT > 0 {
				c.strategy.nat = s.NAT
			}
			attempts[i] = attempt{strategy: c.strategy, seed: firstSeed + uint64((done/generationSize+c.runs)%trialSeeds)}
		}
		outcomes, err := s.run(ctx, attempts)
		if err != nil {
			return Finding{}, err
		}
		for i, c := range generation {
			if c.runs == 0 {
				pool = append(pool, c)
			}
			c.runs++
			c.sum += goal.score(outcomes[i])
		}
		rank(pool)
	}
	return s.judge(ctx, goal, pool[:min(finalists, len(pool))])
}

// breed returns the next generation. Unless it is exploring, a third of that runs the best strategies again, since one
// run may be luck.
func breed(pool []*candidate, random *rand.Rand, goal Goal, exploring bool) []*candidate {
	elite := pool[:min(eliteSize, len(pool))]
	generation := make([]*candidate, generationSize)
	for i := range generation {
		c := &candidate{}
		switch {
		case exploring || len(elite) == 0:
			c.strategy = drawn(random, goal.powers)
		case i%3 == 0:
			c = elite[i/3%len(elite)]
		default:
			c.strategy = vary(elite[random.IntN(len(elite))].strategy, random, goal)
		}
		generation[i] = c
	}
	return generation
}

func vary(parent Strategy, random *rand.Rand, goal Goal) Strategy {
	child := parent
	for child == parent {
		if random.IntN(3) == 0 {
			child.nudge(random, goal.powers)
		} else {
			child.mutate(random, 1+random.IntN(variedGenes), goal.powers)
		}
	}
	return child
}

// rank sorts the pool, the best first. It counts one average run into each score, so that a single lucky run does not
// lead.
func rank(pool []*candidate) {
	var average float64
	for _, c := range pool {
		average += c.sum / float64(c.runs*len(pool))
	}
	merits := make(map[*candidate]float64, len(pool))
	for _, c := range pool {
		merits[c] = (c.sum+average)/float64(c.runs+1) - costPerGene*float64(len(inUse(c.strategy.genes())))
	}
	slices.SortStableFunc(pool, func(a, b *candidate) int { return cmp.Compare(merits[b], merits[a]) })
}

func (s *Search) judge(ctx context.Context, goal Goal, best []*candidate) (worst Finding, err error) {
	for i, c := range best {
		finding, err := s.Replay(ctx, c.strategy)
		if err != nil {
			return Finding{}, err
		}
		if i == 0 || goal.score(finding.Mean) > goal.score(worst.Mean) {
			worst = finding
		}
	}
	return worst, nil
}

// Replay runs a strategy on the fresh seeds.
func (s *Search) Replay(ctx context.Context, strategy Strategy) (Finding, error) {
	random := rand.New(rand.NewPCG(s.Network.Seed, 0))
	attempts := make([]attempt, FreshRuns)
	for i := range attempts {
		attempts[i] = attempt{strategy: strategy, seed: random.Uint64()}
	}
	outcomes, err := s.run(ctx, attempts)
	finding := Finding{Strategy: strategy}
	for _, o := range outcomes {
		finding.note(o)
		finding.Mean.ShareRatio += o.ShareRatio / FreshRuns
		finding.Mean.UnseenRatio += o.UnseenRatio / FreshRuns
		finding.Mean.Alarmed += o.Alarmed / FreshRuns
		finding.Mean.Lost += o.Lost / FreshRuns
		finding.Mean.Cut += o.Cut / FreshRuns
	}
	finding.ShareError = halfInterval(outcomes, func(o Outcome) float64 { return o.ShareRatio - finding.Mean.ShareRatio })
	finding.UnseenError = halfInterval(outcomes, func(o Outcome) float64 { return o.UnseenRatio - finding.Mean.UnseenRatio })
	return finding, err
}

func halfInterval(outcomes []Outcome, deviation func(Outcome) float64) float64 {
	const studentT = 2.04 // for FreshRuns
	var squares float64
	for _, o := range outcomes {
		squares += deviation(o) * deviation(o)
	}
	return studentT * math.Sqrt(squares/(FreshRuns*(FreshRuns-1)))
}

// play runs a strategy. It also makes the control run, unless another strategy has made the same one.
func (s *Search) play(a attempt) Outcome {
	control, _ := s.controls.LoadOrStore(attempt{strategy: a.strategy.control(), seed: a.seed}, sync.OnceValue(func() float64 {
		calm := newDuel(&s.Arena, a.strategy.control(), a.seed)
		calm.calm = true
		return calm.play().mean(func(s sight) float64 { return s.held })
	}))
	d := newDuel(&s.Arena, a.strategy, a.seed)
	return d.play().outcome(d.fair(), control.(func() float64)())
}

// RunsFor returns the most runs that Find makes with that many trials.
func RunsFor(trials int) int { return trials + min(finalists, trials)*FreshRuns }

func (s *Search) run(ctx context.Context, attempts []attempt) ([]Outcome, error) {
	outcomes := make([]Outcome, len(attempts))
	var group errgroup.Group
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i, a := range attempts {
		group.Go(func() error {
			if ctx.Err() == nil {
				outcomes[i] = s.play(a)
			}
			return ctx.Err()
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	for _, o := range outcomes {
		s.note(o)
	}
	s.Ran(len(outcomes))
	return outcomes, nil
}
