package core

import (
	"maps"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/alarm"
)

// Memory is the state that must outlast a restart. Without it, a restart would be a new draw and would end the alarm.
type Memory struct {
	Pool  Pool
	Cause alarm.Cause
	// TakesDials is what the node last said of itself.
	TakesDials bool
	// WarmUp is zero once the pool has begun. It is kept until then, so that a restart buys no more rounds without the
	// alarm.
	WarmUp WarmUp
}

// Memory returns a copy of that state. Its Cause is the core's own, without what the overlay's links show.
func (c *Core) Memory() Memory {
	memory := Memory{Pool: c.pool, Cause: c.health.cause(), TakesDials: c.TakesDials()}
	memory.Pool.Members = maps.Clone(c.pool.Members)
	if c.pool.Slices == 0 {
		memory.WarmUp = c.health.turnout.warmUp
	}
	return memory
}

// Recall restores the memory of an earlier run, and takes ownership of its map. Call it before the first round.
func (c *Core) Recall(memory Memory) {
	c.pool = memory.Pool
	c.health.turnout.warmUp = memory.WarmUp
	c.health.recalledCause = memory.Cause
	if memory.TakesDials {
		c.noteCalled()
	}
}
