package engine

import (
	"errors"
	"fmt"
)

// uncalledRounds is after how many rounds without a call the node reports that it is unreachable. A node that commits
// is in others' tables within two rounds, and is called from the third.
const uncalledRounds = 5

var errUnreachable = errors.New("peers answer this node, but none has called it for several rounds, so it serves nobody and gets no inbound peers: " +
	"open or forward the discovery port, and check the address that the node advertises")

// trafficWatch reads the counters to find a closed port, an overload, or the reason why calls are refused. It is not
// safe for concurrent use.
type trafficWatch struct {
	totals   func() Counters
	contacts *contactWatch
	cpuShare float64
	problems *problems

	last trafficTotals
	// before is the counters as they stood a round ago.
	before Counters
	// uncalled counts the rounds in which the node committed and was answered, since it was last called.
	uncalled int
}

type trafficTotals struct{ answered, called, shed uint64 }

// compare reports the problems that the last round's counters show. head describes the endpoint's last block.
func (w *trafficWatch) compare(requesting bool, head string) {
	totals := w.totals()
	clock, calls := diagnose(since(w.before.RequestsSent, totals.RequestsSent), since(w.before.RequestsReceived, totals.RequestsReceived), head)
	w.problems.report(clockProblem, clock)
	w.problems.report(callsProblem, w.contacts.explain(calls))
	w.before = totals
	now := trafficTotals{answered: totals.RequestsSent["accepted"], shed: totals.Shed}
	for _, count := range totals.RequestsReceived {
		now.called += count
	}
	last := w.last
	w.last = now

	switch {
	case now.called > last.called || now.shed > last.shed:
		w.uncalled = 0
	case now.answered > last.answered && requesting:
		w.uncalled++
	}

	var unreachable, overloaded error
	if w.uncalled >= uncalledRounds {
		unreachable = errUnreachable
	}
	if now.shed > last.shed {
		overloaded = fmt.Errorf("turned away %d connections in the last round, to keep discovery within %v of a core", now.shed-last.shed, w.cpuShare)
	}
	w.problems.report(reachabilityProblem, unreachable)
	w.problems.report(loadProblem, overloaded)
}
