package core

import (
	"maps"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/alarm"
)

// Memory is what must outlast a restart, or a restart would be a new draw and a way to end the alarm.
type Memory struct {
	Pool  Pool
	Cause alarm.Cause
	// TakesDials is what the node last said of itself.
	TakesDials bool
	// WarmUp is zero once the pool has begun. Until then a restart must not buy more rounds without the alarm.
	WarmUp WarmUp
}

// Memory returns a copy, with the core's own cause.
func (c *Core) Memory() Memory {
	memory := Memory{Pool: c.pool, Cause: c.health.cause(), TakesDials: c.TakesDials()}
	memory.Pool.Members = maps.Clone(c.pool.Members)
	if c.pool.Slices == 0 {
		memory.WarmUp = c.health.turnout.warmUp
	}
	return memory
}

// Recall takes the memory of an earlier run, and keeps its map. It comes before the first round.
func (c *Core) Recall(memory Memory) {
	c.pool = memory.Pool
	c.health.turnout.warmUp = memory.WarmUp
	c.health.recalledCause = memory.Cause
	if memory.TakesDials {
		c.noteCalled()
	}
}
