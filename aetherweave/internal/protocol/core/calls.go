package core

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"time"
)

// A staker learns that it takes dials only by being called. So a round calls this many of those who say that they
// take none. Each of them then gets at least as many calls in a round, on average.
const probes = 3

// callRange says how far into its plan a round goes. Nothing in it depends on the private seed.
type callRange struct {
	// The calls before least are always made, and none from most on.
	least, most int
	// spared counts those between that the round has not needed.
	spared   int
	progress Progress
}

// orderCalls puts the calls into a random order, with the contacts and the probes first, and the other stakers that
// take no dials last. It returns how many come before those.
func (c *Core) orderCalls(calls []Call, choices *rand.Rand) (worthCalling int) {
	const first, middle, last = 0, 1, 2
	choices.Shuffle(len(calls), func(i, j int) { calls[i], calls[j] = calls[j], calls[i] })
	// While the node hears too little, the network may be so new that nobody has been called yet.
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

// spread gives each call a slot of the round. Slots are cut for a full quota, so a round that needs fewer calls
// ends early.
func (c *Core) spread(calls []Call, choices *rand.Rand, remaining time.Duration) {
	slot := SendingShare * float64(remaining) / float64(c.size.Quota)
	for i := range calls {
		calls[i].Delay = time.Duration((float64(i) + choices.Float64()) * slot)
	}
}

// beginCalls makes sure of every whole table, since the node may not look whether its private slice has filled.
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

// KeepCalling has this round go on after its slice has filled.
func (c *Core) KeepCalling() { c.calls.least = c.calls.most }

// NeedsCall is asked when each of the plan's calls is due. After a no, the round makes no more.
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

// isThin applies the flag's test to the stakers that the node has heard of in this round and that answer.
func (c *Core) isThin(answering float64) bool {
	size := c.size.without(c.deniedStakers)
	heard := min(float64(c.countHeard(&c.gossip, c.round)), size.Expected)
	return heard*answering <= c.cfg.Theta*size.Expected
}

// NoteCall tells what became of one of this round's calls, once any response has been read.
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
