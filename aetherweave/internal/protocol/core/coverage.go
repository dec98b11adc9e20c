package core

import (
	"math"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/alarm"
)

const (
	// peakMargin is by how many standard deviations an estimate is lowered before it counts towards MostHeard or
	// MostDialable. Those are maxima over many estimates, so luck alone would otherwise raise them.
	peakMargin = 3
	// youngMargin is by how many standard deviations a young pool's weight is raised, since it is a small sample.
	youngMargin = 2
)

// Coverage compares the pool with a flawless one of as many slices.
type Coverage struct {
	// Slices is 0 until the pool has begun. Turnout and Weight are then 1.
	Slices uint32
	// Turnout is the share of the contract's stakers that the node has heard of.
	Turnout float64
	// Weight is the weight of a ticket that is drawn at present. It is at most Turnout, except for the margin of a
	// young pool.
	Weight float64
	// Shortage is the cause to give if Turnout or Weight raises the alarm.
	Shortage alarm.Cause

	// chance is σ: how likely a flawless pool is to hold a staker.
	chance float64
}

// measurePool recomputes the coverage. It must follow each change of the pool.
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
	// estimate gives the stakers that a count of members stands for, moved by so many standard deviations.
	estimate := func(members, margin float64) float64 {
		return (members + margin*math.Sqrt(members*(1-chance))) / chance
	}
	members := float64(len(pool.Members))
	pool.MostHeard = min(max(pool.MostHeard, estimate(members, -peakMargin)), others)
	pool.MostDialable = min(max(pool.MostDialable, estimate(dialable, -peakMargin)), others)

	var margin float64
	if pool.Slices < Window {
		margin = youngMargin
	}
	// These variables are named as in docs/lottery.md.
	d := estimate(dialable, margin) / others
	u := estimate(members-dialable, margin) / others
	m := max(min(pool.MostDialable/others-d, pool.MostHeard/others-d-u), 0)

	c.coverage.chance = chance
	c.coverage.Turnout = min(estimate(members, 0)/others, 1)
	c.coverage.Weight = min(d+u, 1)
	if due := max(1-u/c.cfg.Theta, d+m); due > 0 {
		c.coverage.Weight = min(c.coverage.Weight, d/due)
	}
	// It is a fall if the node had heard of most of the stakers that are missing.
	if m > (1-c.coverage.Turnout)/2 {
		c.coverage.Shortage = alarm.Fall
	}
}
