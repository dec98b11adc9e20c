package core

import (
	"math"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/alarm"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// judgement is the node's view of how well it is connected.
type judgement struct {
	rounds  int
	turnout turnout
	// The private table's results depend on the private seed, so they are only reported.
	private                   Health
	gossipReach, privateReach reach

	// membersHeard is the share of the pool's members in the gossip slice that the node has heard of.
	membersHeard float64

	calls roundCalls
	// answeredShare is the share of all the last round's calls that was answered. expectedAnswered is the same for the
	// calls that were expected to be answered.
	answeredShare, expectedAnswered float64
	// version1 is the share of the expected calls that was answered in version 1.
	version1 float64
	// thin is set if the last round fell short, with the stakers that did not answer counted as missing.
	thin  bool
	usual usual

	recalledCause alarm.Cause
}

func newJudgement(theta float64) judgement {
	return judgement{
		turnout: newTurnout(theta), expectedAnswered: 1, membersHeard: 1,
		gossipReach: reach{Gauge: alarm.NewGauge(theta)}, privateReach: reach{Gauge: alarm.NewGauge(theta)},
	}
}

// roundCalls tallies a round's calls to the table's peers: all of them, and those that were expected to be answered.
type roundCalls struct {
	all, expected tally
	// version1 counts an expected call as answered only if that was in version 1.
	version1 tally
}

type tally struct{ made, answered float64 }

func (t *tally) note(answered bool) {
	t.made++
	if answered {
		t.answered++
	}
}

// share returns the share that was answered, or 1 if there was nothing to count.
func (t *tally) share() float64 {
	if t.made == 0 {
		return 1
	}
	return t.answered / t.made
}

// judge weighs the round that has ended, for both tables. The gossip table alone would not do. Responders know its
// seed, so they could fill its slice and starve the private one, from which the overlay is drawn.
func (c *Core) judge() {
	h := &c.health
	h.rounds++
	// Take the larger count of denied stakers, since the stakes may have moved on to a root that the denied have left.
	size := c.size.without(max(c.deniedStakers, c.denied.counted(c.stakes, c.cfg.RoundStart(c.round))))

	// Read the warm-up before this round can end it. The round that ends it began without a table, so its private slice
	// is thin.
	warm := h.turnout.warmUp.over()
	h.turnout.weigh(c.countHeard(&c.gossip, c.round), size)
	// The pool cannot be compared with the slice just after a new root. Its last figures stand meanwhile, so that an
	// attacker gains no time by cutting calls then.
	if c.poolIsCurrent() {
		h.membersHeard = c.shareHeard(&c.gossip)
	}
	if c.pool.Slices > 0 {
		h.gossipReach.weigh(size.Expected, c.coverage, h.membersHeard, h.calls.expected.share())
	}
	if c.sweepEnded() {
		c.judgePrivate(c.round-wire.Round(c.sweep.Part), size)
		c.gather(warm)
	}
	if h.turnout.Expected > 0 && !h.missesStakers() {
		h.usual.note(h.turnout.Ratio())
	}

	c.ageDialable()
	// The node counts as one that answers, so that the share is never 0.
	h.answeredShare = (h.calls.all.answered + 1) / (h.calls.all.made + 1)
	h.expectedAnswered = h.calls.expected.share()
	h.version1 = h.calls.version1.answered / max(h.calls.version1.made, 1)
	h.thin = c.isThin(h.expectedAnswered)
	h.calls = roundCalls{}
}

func (c *Core) judgePrivate(seededIn wire.Round, size Size) {
	h := &c.health
	h.private = newHealth(c.countHeard(&c.private, seededIn), size, c.cfg.Theta)
	if c.poolIsCurrent() {
		outsideGossip := size.Expected * (1 - size.Density())
		h.privateReach.weigh(outsideGossip, c.coverage, c.shareHeard(&c.private)/c.privateFill(), 1)
	}
	h.private.Raised = h.privateReach.Raised()
}

// privateFill returns the share of its private slice that a node gets in a flawless network.
func (c *Core) privateFill() float64 {
	if c.cfg.Mode == Private {
		return -math.Expm1(-wholeTableCover)
	}
	return 1
}

// shareHeard returns the share of the pool's members in a table's slice that the table has heard of.
func (c *Core) shareHeard(t *table) float64 {
	var members tally
	for key := range c.pool.Members {
		score := t.score(key)
		// Judge the private slice without the keys that are also in the gossip slice. Responders know those keys, so
		// what they show of them says nothing about the rest.
		if score > t.maxScore || (t != &c.gossip && c.gossip.score(key) <= c.gossip.maxScore) {
			continue
		}
		held := t.find(&key, score)
		members.note(held != nil && held.counts)
	}
	return members.share()
}

// missesStakers reports whether there is a shortfall that low turnout does not explain.
func (j *judgement) missesStakers() bool {
	return j.gossipReach.Short() && j.gossipReach.blame.Worst() != alarm.LowTurnout
}

func (j *judgement) cause() alarm.Cause {
	cause := max(j.gossipReach.cause(), j.privateReach.cause())
	switch {
	case j.turnout.Raised && j.missesStakers():
		return max(cause, j.gossipReach.blame.Worst())
	case j.turnout.Raised:
		return max(cause, alarm.LowTurnout)
	case cause == alarm.None && j.rounds < alarm.Grace:
		// Keep the cause from before a restart, since the gauges have not had the time to fill again.
		return j.recalledCause
	}
	return cause
}

// unsure reports whether the node lacks a recent sign of being well connected.
func (j *judgement) unsure() bool { return j.rounds == 0 || j.turnout.Flagged }
