package core

const (
	// A node with one contact fills its tables in about three rounds, and is not judged before.
	warmUpRounds = 4
	// Nodes that start together take longer. Each is given this many while it makes progress.
	maxWarmUpRounds = 12
	// Progress is hearing this many times its best round so far.
	warmUpGrowth = 1.25
	// A node's first commitment makes it known, and what that brings takes this long to come back.
	firstCommitmentEcho = 2
)

// warmUp spares a node the alarm while its tables are first filling.
type warmUp struct {
	over bool
	// privateOver is set once patience has run out. Until then the private table is judged only when it
	// is full, since it fills from the others' gossip tables.
	privateOver bool
	rounds      int
	mostHeard   int
	listeningIn int // the last round in which the node could not commit
}

func (w *warmUp) note(heard int, enough bool) {
	w.rounds++
	patient := w.rounds <= warmUpRounds || w.makingProgress(heard)
	w.mostHeard = max(w.mostHeard, heard)
	w.privateOver = w.privateOver || !patient
	w.over = w.over || enough || !patient
}

func (w *warmUp) makingProgress(heard int) bool {
	if w.rounds > maxWarmUpRounds || heard == 0 {
		return false
	}
	growing := float64(heard) > warmUpGrowth*float64(w.mostHeard)
	justCommitted := w.listeningIn > 0 && w.rounds <= w.listeningIn+firstCommitmentEcho
	return growing || justCommitted
}
