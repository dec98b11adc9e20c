package core

import "github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"

const (
	// A fall is hearing at most this part of what is usual. A third of the stake that hides half of
	// the rest leaves less than 0.75, even when three stakers in ten are offline.
	fallRatio = 0.85
	// In private mode a few whole tables fill the private one, and miss 6% of it when all is well.
	privateCover = 0.94
	// How far above θ a private table can count as starved.
	starvedMargin = 0.05
	// Under this turnout, a third of the stake could be most of a table.
	doubtfulTurnout = 0.5
	// Half of the calls are answered if half of the network is behind NAT. A third of the stake that
	// answers alone, and relays just enough records to avoid the flag, makes up 0.33 / 0.75 of a table.
	leastAnswered = 0.445
)

// Cause says why the alarm is raised. Where several hold, the last of these is given.
type Cause uint8

// The causes.
const (
	NoAlarm Cause = iota
	// LowTurnout is too few stakers, and about as many as usual.
	LowTurnout
	// Unconnected is for the slots to find: the peers that they draw do not connect.
	Unconnected
	// Unanswered is stakers that are heard of, but do not answer.
	Unanswered
	// Fall is fewer stakers than this node is used to.
	Fall
)

// judgement is the node's view of how well it is connected.
type judgement struct {
	// private is only reported. Whom the node calls must not depend on it.
	gossip, private tableAlarm
	turnout         usual

	calls         tally
	answeredShare float64
	answering     usual
	unanswered    shortfallTest

	warmUp warmUp
}

// tally counts a round's calls to peers from the table.
type tally struct{ made, answered int }

// NoteCalls tells how many of this round's calls to the table's peers were made, and how many of them
// answered.
func (c *Core) NoteCalls(made, answered int) { c.health.calls = tally{made: made, answered: answered} }

// NoteListening tells that a staker could not commit in this round, since it has only just started.
func (c *Core) NoteListening() { c.health.warmUp.listeningIn = c.health.warmUp.rounds + 1 }

// judge weighs both tables. Responders know the gossip seed, so they could fill that slice, and starve
// the one that the overlay is drawn from.
func (c *Core) judge() {
	h := &c.health
	theta := c.cfg.Theta
	// The stakes may have moved on to a root that the denied have left.
	denied := max(c.deniedStakers, c.denied.counted(c.stakes, c.cfg.RoundStart(c.round)))
	size := c.size.without(denied)
	h.gossip.flag(c.countHeard(&c.gossip, c.round), size, theta)
	calls := h.calls
	h.calls = tally{}
	h.answeredShare = calls.share()

	h.warmUp.note(h.gossip.Heard, !h.gossip.Flagged && size.Expected > 0)
	fallen := fallRatio * h.turnout.level
	if h.warmUp.over {
		h.gossip.weigh(size, theta, min(theta, fallen))
		h.weighCalls(calls, size, theta)
	}
	if size.Expected > 0 {
		h.turnout.note(h.gossip.Ratio(), h.gossip.fall.raised)
	}
	if c.sweepEnded() {
		c.judgePrivate(size, fallen)
	}
}

// judgePrivate takes the ratio that counts as a fall of the gossip table.
func (c *Core) judgePrivate(size Size, fallen float64) {
	h := &c.health
	theta := c.cfg.Theta
	seededIn := c.round - wire.Round(c.sweep.Part)
	h.private.flag(c.countHeard(&c.private, seededIn), size, theta)
	filled := h.warmUp.over && !h.private.Flagged
	judged := filled || h.warmUp.privateOver
	if judged {
		h.private.weigh(size, theta, c.privateFall(fallen))
	}
}

// privateFall is the ratio that counts as a fall of the private table. There are two ways to be under it.
func (c *Core) privateFall(gossipFall float64) float64 {
	belowUsual := gossipFall * c.privateCover()
	flaggedAndBelowUsual := min(c.cfg.Theta, belowUsual)

	// Both tables sample the same stakers, so one that stays far behind the other is being starved.
	behindGossip := fallRatio * c.health.turnout.lately() * c.privateCover()
	nearlyFlagged := c.cfg.Theta + starvedMargin
	starved := min(nearlyFlagged, belowUsual, behindGossip)

	return max(flaggedAndBelowUsual, starved)
}

func (c *Core) privateCover() float64 {
	if c.cfg.Mode == Private {
		return privateCover
	}
	return 1
}

// share counts the node itself as one that answers, or a small network that is half behind NAT would
// look worse than a large one.
func (t tally) share() float64 { return float64(t.answered+1) / float64(t.made+1) }

func (j *judgement) weighCalls(calls tally, size Size, theta float64) {
	threshold := max(leastAnswered, theta*j.answering.level)
	needed := standard{shortfall: unansweredShortfall, rounds: unansweredMinRounds}.scaledTo(size)
	j.unanswered.weigh(calls.share() < threshold, (threshold-calls.share())*float64(calls.made+1), needed)
	if calls.made > 0 {
		j.answering.note(calls.share(), j.unanswered.raised)
	}
}

func (j *judgement) cause() Cause {
	switch {
	case j.gossip.fall.raised || j.private.fall.raised:
		return Fall
	case j.unanswered.raised:
		return Unanswered
	case j.gossip.Raised || j.private.Raised:
		return LowTurnout
	}
	return NoAlarm
}

// doubtful reports that the last slice may not be a fair sample of the peers that can be reached. A
// low turnout that has lasted for hours is no such reason, or nothing would be left to warn of a fall.
func (j *judgement) doubtful() bool {
	if !j.warmUp.over || j.cause() > LowTurnout {
		return true
	}
	short := j.gossip.fall.short || j.private.fall.short || j.unanswered.short
	thin := j.private.Ratio() <= doubtfulTurnout || !j.warmUp.privateOver
	return short || (j.private.Flagged && thin)
}

// unsure reports that the node has no recent sign of being well connected.
func (j *judgement) unsure() bool { return j.warmUp.rounds == 0 || j.gossip.Flagged }
