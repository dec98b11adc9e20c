package core

const (
	// A node with one contact fills its tables in about three rounds, and is not judged before.
	warmUpRounds = 4
	// The shortfall that raises the alarm, in records, where slices are a small part of the
	// network. Chance alone reaches it in about e^(-0.5 * 30), or 3 in 10 million, of a healthy
	// node's rounds.
	alarmShortfall = 30
	// A single round proves little: a slow disk or a suspended laptop can spoil one.
	alarmMinRounds = 2
	// In private mode a few whole tables fill the private one. They miss 6% of it when all is well, and
	// more when some of those calls fail.
	privateCover = 0.8
)

// Health is the verdict on the last finished round.
type Health struct {
	// Heard counts the distinct fresh records of that round's slice.
	Heard    int
	Expected float64
	// Flagged is the paper's test: Heard is at most ⌊θ × Expected⌋.
	Flagged bool
	// Raised is the alarm, which weighs several rounds.
	Raised bool
}

// alarm is a cumulative-sum test. It adds up how far rounds fall short of the threshold, and takes
// off how far they exceed it. A deep cut or a large network raises it in two rounds, while the noise
// of a small network cancels out.
type alarm struct {
	Health
	rounds    int
	shortfall float64
	// flaggedRun counts consecutive flagged rounds since the warm-up.
	flaggedRun int
}

// judge weighs both tables. Responders know the gossip seed, so they could fill that slice, and starve
// the one that the overlay is drawn from.
func (c *Core) judge() {
	size, theta := c.size.without(len(c.denied.entries)), c.cfg.Theta
	if c.alarm.judge(c.gossip.heard(), size, theta); c.cfg.Mode == Private {
		theta *= privateCover
	}
	c.privateAlarm.judge(c.private.heard(), size, theta)
}

func (a *alarm) judge(heard int, size Size, theta float64) {
	a.rounds++
	a.Heard, a.Expected = heard, size.Expected
	a.Flagged = size.Expected > 0 && heard <= size.FlagThreshold(theta)
	if a.rounds <= warmUpRounds && a.Flagged {
		return
	}
	// A node that has once heard enough has started up.
	a.rounds = max(a.rounds, warmUpRounds)

	// The variance of a slice's size, and with it the margin needed, vanishes as the slice grows to
	// hold everyone.
	limit := alarmShortfall * (1 - size.Density())
	// The cap lets the alarm clear soon, however long it was raised.
	a.shortfall = min(max(a.shortfall+theta*size.Expected-float64(heard), 0), limit)
	if a.Flagged {
		a.flaggedRun++
		a.Raised = a.Raised || (a.flaggedRun >= alarmMinRounds && a.shortfall >= limit)
	} else {
		a.flaggedRun = 0
		a.Raised = a.Raised && a.shortfall > limit/2
	}
}

// unsure reports that the node has no recent sign of being well connected.
func (a *alarm) unsure() bool { return a.rounds == 0 || a.Flagged }
