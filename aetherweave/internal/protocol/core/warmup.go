package core

import "github.com/aetherweave/aetherweave/aetherweave/internal/protocol/alarm"

// WarmUp holds the alarm back while a table first fills. Nodes that all start from one contact take many rounds to fill
// theirs. So a round in which the table grows by a factor of 1/θ does not count towards alarm.Grace. A slice is finite,
// so there can be only a few such rounds.
type WarmUp struct {
	// Stalled counts the rounds in which the table has not grown enough beyond MostHeard, the best count so far.
	Stalled, MostHeard int
}

func (w *WarmUp) over() bool { return w.Stalled >= alarm.Grace }

func (w *WarmUp) note(health Health, theta float64) {
	if theta*float64(health.Heard) <= float64(w.MostHeard) {
		w.Stalled++
	}
	w.MostHeard = max(w.MostHeard, health.Heard)
	filled := !health.Flagged && health.Expected > 0
	if filled {
		w.Stalled = alarm.Grace
	}
}
