package core

import (
	"cmp"
	"math"
	"slices"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

const (
	// A key is in a fraction p of tables, so 2.8/p whole tables miss it with probability e^-2.8, or 6%.
	wholeTableCover = 2.8
	// Bounds the bytes of a round in which everyone answers again.
	leastAnsweredMadeUpFor = 0.25
	// Up to this many stakers, every round sweeps all keys.
	stakersPerSweep = 10_000
)

// WholeTables is how many responders' whole tables a round takes.
func (s Size) WholeTables(mode SeedMode) int {
	switch mode {
	case Full:
		return s.Quota
	case Private:
		return min(int(math.Ceil(wholeTableCover/s.Density())), s.Quota)
	}
	return 0
}

// SweepRounds is how many rounds the private table takes to fill. Whole tables add up to 2.8 n records, so
// each round takes only a part of them, and a round's bytes grow as √n.
func (s Size) SweepRounds(mode SeedMode) int {
	if mode != Private {
		return 1
	}
	rounds := math.Ceil(math.Sqrt(float64(s.Stakers) / stakersPerSweep))
	return int(min(max(rounds, 1), math.MaxUint8))
}

// sweepEnded reports that the last round was the private slice's last.
func (c *Core) sweepEnded() bool { return c.sweep.Part+1 >= c.sweep.Parts }

// beginSweep goes by nothing that depends on the private seed. A node that has just started needs its
// first peers soon, and takes all keys at once.
func (c *Core) beginSweep() {
	c.sweep = wire.Sweep{Parts: 1}
	if c.health.turnout.warmUp.over() {
		c.sweep.Parts = uint8(c.size.SweepRounds(c.cfg.Mode))
	}
}

// assignSeeds says what each call asks for.
func (c *Core) assignSeeds(calls []Call) {
	if c.cfg.Mode == Full {
		return
	}
	seeds := []wire.Seed{c.gossip.seed}
	if c.cfg.Mode == Open {
		seeds = append(seeds, c.private.seed)
	}
	// A whole table is asked of those who are likely to answer.
	slices.SortStableFunc(calls, func(a, b Call) int { return cmp.Compare(a.rank(), b.rank()) })
	sweeping := c.wholeTableCalls()
	for i := range calls {
		calls[i].Seeds = seeds
		if i < sweeping {
			calls[i].Sweep = c.sweep
		}
	}
}

func (call *Call) rank() int {
	if call.Expected {
		return 0
	}
	return 1
}

// wholeTableCalls makes up for the calls that will go unanswered. A private table that missed honest
// keys for want of answers would be an attacker's by more than its share, since it sends all of its own.
func (c *Core) wholeTableCalls() int {
	wanted := float64(c.size.WholeTables(c.cfg.Mode))
	answered := max(c.health.expectedAnswered, leastAnsweredMadeUpFor)
	return int(math.Round(wanted / answered))
}
