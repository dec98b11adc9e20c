package core

import (
	"math"
	"slices"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

const (
	// A key is in a fraction p of tables, so 2.8/p whole tables miss it with probability e^-2.8, or 6%.
	wholeTableCover = 2.8
	// leastAnsweredMadeUpFor is the lowest share of answered calls that a round makes up for by asking for more tables.
	// It bounds the bytes of a round in which everyone answers again.
	leastAnsweredMadeUpFor = 0.25
	// Up to this many stakers, every round sweeps all keys.
	stakersPerSweep = 10_000
	// standInLives is for how many record expiries a record may stand in, for each round of a sweep. At the default
	// expiry that is within the pool's window.
	standInLives = 4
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

// sweepEnded reports whether the last round finished the private slice.
func (c *Core) sweepEnded() bool { return c.sweep.Part+1 >= c.sweep.Parts }

// beginSweep chooses how many rounds the new private slice takes, by nothing that depends on the private seed. A node
// that has just started takes all keys in one round, since it needs its first peers soon.
func (c *Core) beginSweep() {
	c.sweep = wire.Sweep{Parts: 1}
	if c.health.turnout.warmUp.over() {
		c.sweep.Parts = uint8(c.size.SweepRounds(c.cfg.Mode))
	}
}

// StandInLife is how old a record may be that stands in for a later one. Such a record is never relayed and feeds only
// the pool. The pool counts time in sweeps, so this life grows with the length of a sweep.
func (p *Params) StandInLife(size Size) time.Duration {
	return standInLives * p.RecordExpiry * time.Duration(size.SweepRounds(p.Mode))
}

// assignSeeds sets what each call asks for. It returns the plan's Version1Tables.
func (c *Core) assignSeeds(calls []Call, worthCalling int) (version1Tables bool) {
	if c.cfg.Mode == Full {
		return true
	}
	seeds := []wire.Seed{c.gossip.seed}
	if c.cfg.Mode == Open {
		seeds = append(seeds, c.private.seed)
	}
	// Ask for whole tables first of the peers that are likely to answer.
	var likely, others []*Call
	for i := range calls {
		calls[i].Seeds = seeds
		if calls[i].Expected {
			likely = append(likely, &calls[i])
		} else if i < worthCalling {
			others = append(others, &calls[i])
		}
	}
	sweeping, version1Tables := c.wholeTableCalls(len(likely))
	for _, call := range slices.Concat(likely, others)[:min(sweeping, worthCalling)] {
		call.Sweep = c.sweep
	}
	return version1Tables
}

// wholeTableCalls returns how many calls ask for a whole table, with extra ones to make up for those that will bring
// none. An attacker always sends all of its own records. So a private table that missed honest keys for lack of answers
// would be the attacker's by more than its share.
//
// A table in version 1 costs a hundred times as much, so the node does without those while other peers can make up for
// them. It asks two other peers for each. One of the two is honest on average, as long as the attacker has at most
// half.
func (c *Core) wholeTableCalls(likely int) (calls int, version1Tables bool) {
	wanted := float64(c.size.WholeTables(c.cfg.Mode))
	answered := c.health.expectedAnswered
	without := answered - 2*c.health.version1
	if c.health.version1 > 0 && (without < leastAnsweredMadeUpFor || wanted/without > float64(likely)) {
		version1Tables = true
	} else {
		answered = without
	}
	return int(math.Round(wanted / max(answered, leastAnsweredMadeUpFor))), version1Tables
}

// InVersion1 returns what to ask of a peer that speaks only that version, and the most records that it may send.
// They all come in full, so the limit is tighter than in version 2.
func (p *Plan) InVersion1(request *wire.Request) (older *wire.Request, limit int) {
	sliced := *request
	if !p.Version1Tables {
		sliced.Sweep = wire.Sweep{}
	}
	older = sliced.InVersion1()
	limit = p.Size.ResponseLimit(len(older.Seeds))
	if len(older.Seeds) > 0 {
		// Allow twice the mean and 16 more, which chance reaches less than once in a million times.
		limit = min(limit, int(2*float64(len(older.Seeds)*p.Size.Capacity)*p.Size.Density())+16)
	}
	return older, limit
}
