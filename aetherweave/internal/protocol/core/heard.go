package core

import (
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// formerSet describes the stakes of the root before the active one.
type formerSet struct {
	stakers uint64
	// freshUntil is the first round in which no record that was signed under that root is fresh.
	freshUntil wire.Round
}

// followRoot moves the tables to the active root, and reports whether that has changed. It must run before the round
// takes its new size.
func (c *Core) followRoot(now time.Time) (changed bool) {
	root := c.stakes.ActiveRoot(now)
	changed = root != c.gossip.root
	denied := c.denied.counted(c.stakes, now)
	if changed && c.size.Stakers > 0 {
		// Exclude denied stakes that have exited: their records were never counted.
		deniedAndGone := uint64(max(c.deniedStakers-denied, 0))
		c.former = formerSet{stakers: c.size.Stakers - deniedAndGone, freshUntil: c.round + FreshRounds - 1}
	}
	c.deniedStakers = denied
	c.gossip.root = root
	c.private.root = root
	return changed
}

// countHeard returns how many stakers of a table's slice count as heard.
//
// Normally only records under the active root count. A stake that has left is still accepted under an older root, and
// must not make up for one that counts in n. Just after a new root, though, honest records cite the old root too. All
// records then count, against the larger of the two sets of stakes.
func (c *Core) countHeard(t *table, seededIn wire.Round) int {
	current, all := t.heard()
	if seededIn >= c.former.freshUntil {
		return current
	}
	larger := max(c.size.Stakers, c.former.stakers)
	return max(current, int(uint64(all)*c.size.Stakers/larger))
}
