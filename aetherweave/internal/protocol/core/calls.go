package core

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"time"
)

// probes is how many of the stakers that say they take no dials a round calls anyway. A staker learns that it takes
// dials only by being called. Each such staker gets at least this many calls in a round, on average.
const probes = 3

// callRange says how far into its plan a round goes. Nothing in it depends on the private seed.
type callRange struct {
	// The calls before position least are always made. The calls from position most on are never made.
	least, most int
	// spared counts the calls between least and most that the round has not needed.
	spared   int
	progress Progress
}

// orderCalls puts the calls into a random order. The contacts and the probes come first, and the other stakers that
// take no dials come last. It returns how many calls are worth making, which normally leaves out that last group.
func (c *Core) orderCalls(calls []Call, choices *rand.Rand) (worthCalling int) {
	const first, middle, last = 0, 1, 2
	choices.Shuffle(len(calls), func(i, j int) { calls[i], calls[j] = calls[j], calls[i] })
	// A node that hears too little calls everyone: the network may be so new that no staker has been called yet.
	callsEveryone := c.health.unsure() || c.health.turnout.Raised
	probed := 0
	for i := range calls {
		call := &calls[i]
		switch {
		case call.Record == nil:
			call.Position = first
		case call.Expected || c.cfg.TakesDials(call.Record):
			call.Position = middle
		case probed < probes:
			call.Position = first
			probed++
		default:
			call.Position = last
		}
		if call.Position != last || callsEveryone {
			worthCalling++
		}
	}
	slices.SortStableFunc(calls, func(a, b Call) int { return cmp.Compare(a.Position, b.Position) })
	for i := range calls {
		calls[i].Position = i
	}
	return worthCalling
}

// spread gives each call a random delay within an interval of its own. The intervals are sized for a full quota, so a
// round that needs fewer calls ends early.
func (c *Core) spread(calls []Call, choices *rand.Rand, remaining time.Duration) {
	interval := SendingShare * float64(remaining) / float64(c.size.Quota)
	for i := range calls {
		calls[i].Delay = time.Duration((float64(i) + choices.Float64()) * interval)
	}
}

// beginCalls sets the range of calls for a new round. Calls to contacts and calls for whole tables are always made. The
// node cannot skip a whole table, since what it sends must not depend on whether its private slice has filled.
func (c *Core) beginCalls(calls []Call, worthCalling int) {
	c.calls = callRange{most: worthCalling, progress: NewProgress(c.size)}
	for _, call := range calls[:worthCalling] {
		if call.Record == nil || call.Sweep.Parts > 0 || len(call.Seeds) == 0 {
			c.calls.least = call.Position + 1
		}
	}
	// After a thin round the alarm needs the largest sample that it can get.
	if c.health.unsure() || c.health.turnout.Raised || c.health.thin {
		c.KeepCalling()
	}
}

// KeepCalling makes this round go on calling after its slice has filled.
func (c *Core) KeepCalling() { c.calls.least = c.calls.most }

// NeedsCall reports whether a call of the plan should still be made. Ask it when the call is due. After it has returned
// false, the round makes no more calls.
func (c *Core) NeedsCall(call Call) bool {
	calls := &c.calls
	if call.Position < calls.least {
		return true
	}
	if call.Position < calls.most && (!calls.progress.Settled() || c.isThin(calls.progress.expected.share())) {
		return true
	}
	calls.spared = max(calls.most-call.Position, 0)
	return false
}

// isThin reports whether the round would be flagged if only the stakers that answer counted as heard.
func (c *Core) isThin(answering float64) bool {
	size := c.size.without(c.deniedStakers)
	heard := min(float64(c.countHeard(&c.gossip, c.round)), size.Expected)
	return heard*answering <= c.cfg.Theta*size.Expected
}

// NoteCall takes the result of one of this round's calls. Call it after any response has been read.
func (c *Core) NoteCall(call Call, result Result) {
	c.calls.progress.Note(call, result)
	// A contact need not be a staker.
	if call.Record != nil {
		c.health.calls.all.note(result.Answered)
	}
	if call.Expected {
		c.health.calls.expected.note(result.Answered)
		c.health.calls.version1.note(result.Version1)
	}
}
