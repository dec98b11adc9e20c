package aetherweave

import (
	"errors"
	"fmt"
)

// A node that commits is in others' tables within two rounds, and is called from the third.
const uncalledRounds = 5

var errUnreachable = errors.New("peers answer this node, but none has called it for several rounds, so it serves nobody and gets no inbound peers: " +
	"open or forward the discovery port, and check the address that the node advertises")

// trafficWatch compares the counters with those of the round before. Only the heartbeat's goroutine
// uses it.
type trafficWatch struct {
	answered, called, shed uint64
	uncalled               int // rounds
}

func (n *Node) watchTraffic() {
	totals, last := n.Counters(), n.traffic
	now := trafficWatch{answered: totals.RequestsSent["accepted"], shed: totals.Shed, uncalled: last.uncalled}
	for _, count := range totals.RequestsReceived {
		now.called += count
	}
	switch {
	case now.called > last.called || now.shed > last.shed:
		now.uncalled = 0
	case now.answered > last.answered && n.Status().Requesting:
		now.uncalled++
	}
	n.traffic = now

	var unreachable, overloaded error
	if now.uncalled >= uncalledRounds {
		unreachable = errUnreachable
	}
	if now.shed > last.shed {
		overloaded = fmt.Errorf("turned away %d connections in the last round, to keep discovery within %v of a core", now.shed-last.shed, n.cfg.CPUShare)
	}
	n.problems.report(reachabilityProblem, unreachable)
	n.problems.report(loadProblem, overloaded)
}
