package core

// uncalledRounds is after how many rounds without a call a staker concludes that it is behind NAT or a firewall. A
// staker is in about s√n tables, and each of those nodes calls it.
const uncalledRounds = 5

// TakesDials reports what the node should say in its record. A new node says no until it has been called. A wrong yes
// costs other nodes a place, and a wrong no costs them nothing.
func (c *Core) TakesDials() bool { return c.dialableFor > 0 }

func (c *Core) noteCalled() { c.dialableFor = uncalledRounds + 1 }

// ageDialable counts a finished round towards uncalledRounds. It skips a round in which no call was answered, since
// that says nothing about NAT.
func (c *Core) ageDialable() {
	if c.health.calls.all.answered > 0 {
		c.dialableFor = max(c.dialableFor-1, 0)
	}
}
