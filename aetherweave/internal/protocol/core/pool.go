package core

import (
	"bytes"
	"maps"
	"math"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/staketree"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/alarm"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

const (
	// Window is how many private slices a staker stays in the pool for.
	Window = 64

	// The most stakers that have taken dials fades to this share in a week.
	weeklyFade = 0.75
	week       = 7 * 24 * time.Hour
	// That figure is a maximum over many estimates, so each is lowered by this many standard deviations.
	estimateMargin = 3
)

// Pool is the stakers that the private table has held lately. The overlay is drawn from it, by the rules of
// docs/lottery.md. Like that table, it never changes what the core sends.
type Pool struct {
	Members map[keys.NetPk]Member
	// Root is the stake root that the members have cited, and Stakers its n.
	Root    staketree.Root
	Stakers uint64
	// Slices counts those that were added under that root. While it is 0, Members is the latest slice of a
	// table that is still filling.
	Slices uint32
	// MostDialable estimates the most stakers that have taken dials at one time.
	MostDialable float64
}

// Member is one staker of the pool.
type Member struct {
	Record *wire.NetRecord
	// Slice is the last one that held it.
	Slice      uint32
	TakesDials bool
}

// Coverage compares the pool with a flawless one of as many slices.
type Coverage struct {
	// Slices is 0 until the pool has begun. Turnout and Weight are then 1.
	Slices uint32
	// Turnout is the share of the contract's stakers that the node has heard of.
	Turnout float64
	// Weight is that of a ticket which is drawn now. It is at most Turnout.
	Weight float64
	// Shortage is the cause for which either would raise the alarm.
	Shortage alarm.Cause

	// chance is σ: how likely a flawless pool is to hold a staker.
	chance float64
}

// poolIsCurrent reports a pool that has begun under the active root.
func (c *Core) poolIsCurrent() bool { return c.pool.Slices > 0 && c.pool.Root == c.private.root }

// gather adds a finished private slice to the pool. Every slice counts, however little it held, or an attacker could
// have those counted in which it was lucky.
func (c *Core) gather() {
	pool := &c.pool
	// An outage is left out once it has raised the alarm, so that the node recovers as soon as it ends. Nor does a
	// pool begin with one.
	offline := c.health.turnout.Heard == 0 && (c.health.turnout.Raised || pool.Slices == 0)
	if offline || c.awaitsNewRoot() {
		return
	}
	if !c.poolIsCurrent() {
		pool.begin(c.private.root, c.size.Stakers)
	}
	if pool.Slices > 0 || c.health.turnout.warmUp.over {
		pool.Slices++
	}
	for i := range c.private.entries {
		if e := &c.private.entries[i]; c.private.heardInSlice(e) && e.counts {
			pool.Members[e.record.NetPk] = Member{Record: e.record, Slice: pool.Slices, TakesDials: c.cfg.TakesDials(e.record)}
		}
	}
	maps.DeleteFunc(pool.Members, func(_ keys.NetPk, m Member) bool { return m.Slice+Window <= pool.Slices })
	pool.MostDialable *= math.Pow(weeklyFade, float64(c.sweep.Parts)*c.cfg.RoundLength.Hours()/week.Hours())
}

// awaitsNewRoot reports that the private slice is from the first rounds of a root, when most records cite the one before.
func (c *Core) awaitsNewRoot() bool {
	seededIn := c.round - wire.Round(c.sweep.Part)
	return c.pool.Slices > 0 && seededIn < c.former.freshUntil
}

// begin empties the pool. Nobody can tell whose stake has left the contract, so no member can be carried over.
func (p *Pool) begin(root staketree.Root, stakers uint64) {
	left := max(p.Stakers, stakers) - stakers
	*p = Pool{Members: map[keys.NetPk]Member{}, Root: root, Stakers: stakers, MostDialable: max(p.MostDialable-float64(left), 0)}
}

// measurePool follows each change of the pool.
func (c *Core) measurePool() {
	pool := &c.pool
	if pool.Root != c.private.root && c.former.freshUntil == 0 {
		// The root has changed while the node was stopped.
		pool.begin(c.private.root, c.size.Stakers)
	}
	size := NewSize(c.cfg.TableFactor, pool.Stakers)
	others := float64(pool.Stakers) - 1 - float64(c.deniedStakers)
	c.coverage = Coverage{Slices: pool.Slices, Turnout: 1, Weight: 1, Shortage: alarm.LowTurnout}
	if pool.Slices == 0 || others < 1 {
		return
	}
	chance := 1 - math.Pow(1-size.Density(), float64(min(pool.Slices, Window)))
	var dialable float64
	for _, member := range pool.Members {
		if member.TakesDials {
			dialable++
		}
	}
	atLeast := (dialable - estimateMargin*math.Sqrt(dialable*(1-chance))) / chance
	pool.MostDialable = min(max(pool.MostDialable, atLeast), others)

	// These have the names of docs/lottery.md.
	d := dialable / (chance * others)
	u := float64(len(pool.Members))/(chance*others) - d
	most := pool.MostDialable / others
	c.coverage.chance = chance
	c.coverage.Turnout = min(d+u, 1)
	c.coverage.Weight = c.coverage.Turnout
	if due := max(1-u/c.cfg.Theta, most); due > 0 {
		c.coverage.Weight = min(c.coverage.Weight, d/due)
	}
	if d < c.cfg.Theta*most {
		c.coverage.Shortage = alarm.Fall
	}
}

// Draw returns the member with the lowest score under a seed, of those that take dials and are not taken. It
// returns nil if there is none.
func (c *Core) Draw(seed wire.Seed, taken func(keys.NetPk) bool) (winner *wire.NetRecord) {
	lowest := uint64(math.MaxUint64)
	for key, member := range c.pool.Members {
		if !member.TakesDials {
			continue
		}
		if score := c.cfg.Crypto.Score(seed, key); score <= lowest && !taken(key) {
			winner, lowest = member.Record, score
		}
	}
	return winner
}

// Follow has the core look in every response for new addresses of these stakers, and of no others. A slice would
// bring one only now and then. What it finds does not enter the pool, which must not favour those who have won.
func (c *Core) Follow(records []*wire.NetRecord) {
	clear(c.followed)
	for _, record := range records {
		c.followed[record.NetPk] = record
	}
}

// Latest returns a staker's newest record, of the given one, the pool's, and any that Follow has found.
func (c *Core) Latest(record *wire.NetRecord) *wire.NetRecord {
	for _, other := range []*wire.NetRecord{c.pool.Members[record.NetPk].Record, c.followed[record.NetPk]} {
		if other != nil && other.Timestamp > record.Timestamp {
			record = other
		}
	}
	return record
}

// showsMove reports a later record of a followed staker, with another address.
func (c *Core) showsMove(record *wire.NetRecord) bool {
	if len(c.followed) == 0 {
		return false
	}
	held := c.followed[record.NetPk]
	return held != nil && record.Timestamp > held.Timestamp && !bytes.Equal(record.Address, held.Address)
}
