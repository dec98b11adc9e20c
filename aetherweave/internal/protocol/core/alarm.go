package core

const (
	// The shortfall that raises an alarm, in records, where slices are a small part of the
	// network. Chance alone reaches it in about e^(-0.5 * 30), or 3 in 10 million, of a healthy
	// node's rounds.
	alarmShortfall = 30
	// A single round proves little: a slow disk or a suspended laptop can spoil one.
	alarmMinRounds = 2

	// Answers vary half as much as records do.
	unansweredShortfall = 15
	// A peer that restarts misses two rounds, while its record still counts as heard.
	unansweredMinRounds = 3
)

// shortfallTest is a cumulative-sum test. It adds up how far rounds fall short of a threshold, and takes
// off how far they exceed it. A deep cut or a large network raises it at once, while the noise of a
// small network cancels out.
type shortfallTest struct {
	// short is the verdict on the last round, and raised that on the last few.
	short, raised bool
	shortfall     float64
	shortRun      int
}

// standard is what it takes to raise an alarm.
type standard struct {
	shortfall float64
	rounds    int
}

// scaledTo shrinks the margin with a slice's variance, which vanishes as the slice grows to hold
// everyone.
func (s standard) scaledTo(size Size) standard {
	s.shortfall *= 1 - size.Density()
	return s
}

func (e *shortfallTest) weigh(short bool, shortfall float64, needed standard) {
	e.short = short
	// The cap lets the alarm clear soon, however long it was raised.
	e.shortfall = min(max(e.shortfall+shortfall, 0), needed.shortfall)
	if short {
		e.shortRun++
		e.raised = e.raised || (e.shortRun >= needed.rounds && e.shortfall >= needed.shortfall)
	} else {
		e.shortRun = 0
		e.raised = e.raised && e.shortfall > needed.shortfall/2
	}
}

// Health is the verdict on one table's last finished round.
type Health struct {
	// Heard counts the distinct fresh records of that round's slice.
	Heard    int
	Expected float64
	// Flagged is the paper's test: Heard is at most ⌊θ × Expected⌋.
	Flagged bool
	// Raised is the alarm, which weighs several rounds.
	Raised bool
}

// Ratio is Heard over Expected, or 0 if nobody is expected.
func (h Health) Ratio() float64 {
	if h.Expected == 0 {
		return 0
	}
	return float64(h.Heard) / h.Expected
}

// tableAlarm compares what a table hears with what the contract promises, and with what is usual.
type tableAlarm struct {
	Health
	low, fall shortfallTest
}

func (a *tableAlarm) flag(heard int, size Size, theta float64) {
	a.Heard = heard
	a.Expected = size.Expected
	a.Flagged = size.Expected > 0 && heard <= size.FlagThreshold(theta)
}

// weigh follows flag. fallen is the ratio that counts as a fall.
func (a *tableAlarm) weigh(size Size, theta, fallen float64) {
	needed := standard{shortfall: alarmShortfall, rounds: alarmMinRounds}.scaledTo(size)
	heard := float64(a.Heard)
	a.low.weigh(a.Flagged, theta*a.Expected-heard, needed)
	a.fall.weigh(fallen*a.Expected > 0 && heard <= fallen*a.Expected, fallen*a.Expected-heard, needed)
	a.Raised = a.low.raised || a.fall.raised
}
