package core

import (
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/alarm"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// judgement is the node's view of how well it is connected.
type judgement struct {
	rounds int
	// private is only reported. Whom the node calls must not depend on it.
	gossip, private tableAlarm
	// floor is all that a node has to judge its calls by if it has been cut off since its first start.
	floor alarm.Gauge

	calls         roundCalls
	answeredShare float64
	usual         usual

	recalled      bool
	recalledCause alarm.Cause
}

func newJudgement(theta float64) judgement {
	return judgement{gossip: newTableAlarm(theta), private: newTableAlarm(theta), floor: alarm.NewGauge(theta)}
}

// roundCalls are those to the table's peers. Of all of them, fresh are to stakers that were heard of in the
// round before, and known to those of them that have answered before.
type roundCalls struct {
	all, fresh, known tally
	// met have answered for the first time.
	met []Known
}

type tally struct{ made, answered float64 }

func (t *tally) note(answered bool) {
	t.made++
	if answered {
		t.answered++
	}
}

// share counts the node itself as one that answers, so that it is defined without calls.
func (t *tally) share() float64 { return (t.answered + 1) / (t.made + 1) }

// NoteCall tells what became of one of this round's calls.
func (c *Core) NoteCall(call Call, answered bool) {
	// A contact need not be a staker.
	if call.Record == nil {
		return
	}
	calls := &c.health.calls
	calls.all.note(answered)
	if c.cfg.RoundStart(c.round-1).Sub(call.Record.Time()) >= c.freshFor() {
		return
	}
	calls.fresh.note(answered)
	position, known := c.known.find(call.To)
	newcomer := !known || c.known[position].Newcomer
	if !newcomer {
		calls.known.note(answered)
	}
	if !answered || call.Record.StakeRoot != c.gossip.root {
		return
	}
	staker := Known{Key: call.To, Round: c.round, Stakers: c.size.Stakers, Newcomer: newcomer}
	if known {
		c.known[position] = staker
	} else {
		calls.met = append(calls.met, staker)
	}
}

// judge weighs both tables. Responders know the gossip seed, so they could fill that slice, and starve
// the one that the overlay is drawn from.
func (c *Core) judge() {
	h := &c.health
	h.rounds++
	c.forgetKnown()
	h.recalled = h.recalled && len(c.known) > 0

	c.judgeTable(&h.gossip, &c.gossip, c.round)
	if c.sweepEnded() {
		c.judgeTable(&h.private, &c.private, c.round-wire.Round(c.sweep.Part))
	}
	fresh := h.calls.fresh
	h.floor.Weigh(alarm.Reading{Expected: alarm.LeastReachable * fresh.made, Got: fresh.answered, Chance: alarm.LeastReachable})
	if h.gossip.Expected > 0 && !h.gossip.reach.Short() {
		h.usual.note(h.gossip.Ratio())
	}

	h.answeredShare = h.calls.all.share()
	c.known.learn(h.calls.met)
	missesSome := h.gossip.reach.Short() || h.resuming()
	if !missesSome || c.known.onlyNewcomers() {
		c.known.admitNewcomers()
	}
	h.calls = roundCalls{met: h.calls.met[:0]}
}

func (c *Core) judgeTable(a *tableAlarm, t *table, seededIn wire.Round) {
	// The stakes may have moved on to a root that the denied have left.
	denied := max(c.deniedStakers, c.denied.counted(c.stakes, c.cfg.RoundStart(c.round)))
	a.weighTurnout(c.countHeard(t, seededIn), c.size.without(denied))
	// A restart earns no grace: the node has been here before, and remembers whom to call.
	if a.warmUp.over || c.health.recalled {
		a.weighReach(c.hearKnown(t, seededIn), c.health.calls.known.share())
	}
}

func (j *judgement) cause() alarm.Cause {
	cause := max(j.gossip.cause(), j.private.cause())
	if j.floor.Raised() {
		cause = max(cause, alarm.Unanswered)
	}
	if cause == alarm.None && j.resuming() {
		return j.recalledCause
	}
	return cause
}

// resuming reports that the gauges have not had the time to fill again since a restart.
func (j *judgement) resuming() bool { return j.recalled && j.rounds < alarm.Grace }

// doubtful reports that the last slice may not be a fair sample of the peers that can be reached.
func (j *judgement) doubtful() bool {
	return !j.private.warmUp.over || j.gossip.doubt.Full() || j.private.doubt.Full()
}

// unsure reports that the node has no recent sign of being well connected.
func (j *judgement) unsure() bool { return j.rounds == 0 || j.gossip.Flagged }
