package core

import "github.com/aetherweave/aetherweave/aetherweave/internal/protocol/alarm"

// warmUp spares a table the alarm while it first fills. Nodes that all start from one contact take many
// rounds, so those in which it grows by 1/θ are free. A slice is finite, and so they are few.
type warmUp struct {
	over bool
	Progress
}

// Progress is how far a table has come in filling.
type Progress struct {
	// Stalled counts the rounds in which it has not grown enough, beyond the most that it has heard.
	Stalled, MostHeard int
}

func (w *warmUp) note(health Health, theta float64) {
	if theta*float64(health.Heard) <= float64(w.MostHeard) {
		w.Stalled++
	}
	w.MostHeard = max(w.MostHeard, health.Heard)
	filled := !health.Flagged && health.Expected > 0
	w.over = w.over || filled || w.Stalled >= alarm.Grace
}
