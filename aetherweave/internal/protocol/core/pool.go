package core

import (
	"bytes"
	"maps"
	"math"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/staketree"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

const (
	// Window is how many private slices a staker stays in the pool for.
	Window = 64

	// MostHeard and MostDialable fade to this share in a week.
	weeklyFade = 0.75
	week       = 7 * 24 * time.Hour
)

// Pool is the stakers that the private table has held lately. The overlay is drawn from it, by the rules of
// docs/lottery.md. Like that table, it never changes what the core sends.
type Pool struct {
	Members map[keys.NetPk]Member
	// Root is the stake root that the members have cited, and Stakers its n.
	Root    staketree.Root
	Stakers uint64
	// Slices counts the private slices that were added under that root. While it is 0, Members is the latest slice of a
	// table that is still filling.
	Slices uint32
	// MostHeard estimates the most stakers that the node has heard of at one time, and MostDialable the most that
	// have taken dials.
	MostHeard, MostDialable float64
}

// Member is one staker of the pool.
type Member struct {
	Record *wire.NetRecord
	// Slice is the number of the last slice that held the staker.
	Slice      uint32
	TakesDials bool
}

// poolIsCurrent reports whether the pool has begun under the active root.
func (c *Core) poolIsCurrent() bool { return c.pool.Slices > 0 && c.pool.Root == c.private.root }

// gather adds a finished private slice to the pool. Every slice counts, however little it held. Otherwise an attacker
// could arrange for only those slices to count in which it was lucky.
func (c *Core) gather(warm bool) {
	pool := &c.pool
	// Leave out the slices of an outage once it has raised the alarm, so that the node recovers as soon as the outage
	// ends. A pool does not begin during an outage either.
	offline := c.health.turnout.Heard == 0 && (c.health.turnout.Raised || pool.Slices == 0)
	if offline || (pool.Slices > 0 && c.awaitsNewRoot()) {
		return
	}
	if !c.poolIsCurrent() {
		pool.begin(c.private.root, c.size.Stakers)
	}
	// A slice from the warm-up or from a root's first rounds is thin without any attack. The count of slices does not
	// begin with one, since that would raise a false alarm.
	if pool.Slices > 0 || (warm && !c.awaitsNewRoot()) {
		pool.Slices++
	}
	for i := range c.private.entries {
		if e := &c.private.entries[i]; c.private.heardInSlice(e) && e.counts {
			pool.Members[e.record.NetPk] = Member{Record: e.record, Slice: pool.Slices, TakesDials: c.cfg.TakesDials(e.record)}
		}
	}
	maps.DeleteFunc(pool.Members, func(_ keys.NetPk, m Member) bool { return m.Slice+Window <= pool.Slices })
	fade := math.Pow(weeklyFade, float64(c.sweep.Parts)*c.cfg.RoundLength.Hours()/week.Hours())
	pool.MostHeard *= fade
	pool.MostDialable *= fade
}

// awaitsNewRoot reports whether the private slice is from the first rounds of a root, when most records still cite the
// root before.
func (c *Core) awaitsNewRoot() bool {
	seededIn := c.round - wire.Round(c.sweep.Part)
	return seededIn < c.former.freshUntil
}

// begin empties the pool for a new root. It carries no member over, since nobody can tell whose stake has left the
// contract.
func (p *Pool) begin(root staketree.Root, stakers uint64) {
	left := float64(max(p.Stakers, stakers) - stakers)
	*p = Pool{
		Members: map[keys.NetPk]Member{}, Root: root, Stakers: stakers,
		MostHeard: max(p.MostHeard-left, 0), MostDialable: max(p.MostDialable-left, 0),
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

// Follow sets the stakers whose new addresses the core looks for in every response. A slice would bring a given
// staker's record only occasionally. What the core finds this way does not enter the pool, which must not favour those
// who have won.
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

// showsMove reports whether a record is a later one of a followed staker, with another address.
func (c *Core) showsMove(record *wire.NetRecord) bool {
	if len(c.followed) == 0 {
		return false
	}
	held := c.followed[record.NetPk]
	return held != nil && record.Timestamp > held.Timestamp && !bytes.Equal(record.Address, held.Address)
}

// noteMove keeps a followed staker's new address, if the verified record was meant for the private table.
func (c *Core) noteMove(t *table, verified *wire.NetRecord) {
	if t == &c.private && c.showsMove(verified) {
		c.followed[verified.NetPk] = verified
	}
}
