package engine

import (
	"log/slog"
	"sync"
	"time"
)

type problemArea string

const (
	chainProblem        problemArea = "chain"
	stakeProofProblem   problemArea = "stake_proof"
	commitProblem       problemArea = "commit"
	twinProblem         problemArea = "twin"
	slashedProblem      problemArea = "slashed"
	addressProblem      problemArea = "address"
	peersProblem        problemArea = "peers_file"
	ticketsProblem      problemArea = "tickets_file"
	eclipseProblem      problemArea = "eclipse"
	reachabilityProblem problemArea = "reachability"
	logsProblem         problemArea = "logs"
	clockProblem        problemArea = "clock"
	callsProblem        problemArea = "calls"
	evidenceProblem     problemArea = "evidence_file"
	loadProblem         problemArea = "load"
)

const reminderInterval = time.Minute

// problems holds what is wrong in each area. It logs a problem when it begins, then once a minute,
// and when it ends.
type problems struct {
	log  *slog.Logger
	mu   sync.Mutex
	open map[problemArea]problem
}

type problem struct {
	text   string
	logged time.Time
}

func newProblems(log *slog.Logger) *problems {
	return &problems{log: log, open: map[problemArea]problem{}}
}

// report sets an area's problem. A nil error means that the area is well.
func (p *problems) report(area problemArea, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	known, wasOpen := p.open[area]
	if err == nil {
		if wasOpen {
			delete(p.open, area)
			p.log.Info("Problem resolved", "area", area)
		}
		return
	}
	// Log a new cause of the alarm at once. Other areas' texts hold counts that change all the time, so they wait for
	// the reminder.
	changed := area == eclipseProblem && known.text != err.Error()
	known.text = err.Error()
	if changed || time.Since(known.logged) >= reminderInterval {
		known.logged = time.Now()
		p.log.Warn(known.text, "area", area)
	}
	p.open[area] = known
}

func (p *problems) current() map[string]string {
	p.mu.Lock()
	defer p.mu.Unlock()
	texts := make(map[string]string, len(p.open))
	for area, problem := range p.open {
		texts[string(area)] = problem.text
	}
	return texts
}
