package core

import (
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// formerSet is the stakes of the root before the active one.
type formerSet struct {
	stakers uint64
	// Records that were signed while that root was active are fresh before this round.
	freshUntil wire.Round
}

// followRoot comes before the round takes its new size.
func (c *Core) followRoot(now time.Time) (changed bool) {
	root := c.stakes.ActiveRoot(now)
	changed = root != c.gossip.root
	denied := c.denied.counted(c.stakes, now)
	if changed && c.size.Stakers > 0 {
		// A denied stake that has left was not heard before, so it stands in for nobody.
		deniedAndGone := uint64(max(c.deniedStakers-denied, 0))
		c.former = formerSet{stakers: c.size.Stakers - deniedAndGone, freshUntil: c.round + FreshRounds - 1}
	}
	c.deniedStakers = denied
	c.gossip.root = root
	c.private.root = root
	return changed
}

// countHeard compares like with like. A stake that has left is still accepted under an older root, and
// must not stand in for one that counts in n. Just after a boundary, though, honest records cite the old
// root too. They then count against the larger of the two sets.
func (c *Core) countHeard(t *table, seededIn wire.Round) int {
	current, all := t.heard()
	if seededIn >= c.former.freshUntil {
		return current
	}
	larger := max(c.size.Stakers, c.former.stakers)
	return max(current, int(uint64(all)*c.size.Stakers/larger))
}
