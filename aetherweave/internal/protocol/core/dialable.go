package core

// A staker is in about s√n tables, and each of those nodes calls it. One that none has called for this many rounds
// is behind NAT or a firewall.
const uncalledRounds = 5

// TakesDials is what the node should say in its record. A new node says no until it has been called, since a
// wrong yes costs other nodes a place, and a wrong no costs them nothing.
func (c *Core) TakesDials() bool { return c.dialableFor > 0 }

func (c *Core) noteCalled() { c.dialableFor = uncalledRounds + 1 }

// ageDialable ends a round. One in which nobody answered says nothing of NAT.
func (c *Core) ageDialable() {
	if c.health.calls.all.answered > 0 {
		c.dialableFor = max(c.dialableFor-1, 0)
	}
}
