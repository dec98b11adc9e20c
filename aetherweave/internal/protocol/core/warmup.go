package core

import "github.com/aetherweave/aetherweave/aetherweave/internal/protocol/alarm"

// WarmUp spares a table the alarm while it first fills. Nodes that all start from one contact take many
// rounds, so those in which it grows by 1/θ are free. A slice is finite, and so they are few.
type WarmUp struct {
	// Stalled counts the rounds in which the table has not grown enough, beyond the most that it has heard.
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
