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
	// privateOver comes a round or more later: that table fills from the others' gossip tables.
	privateOver bool
	rounds      int
	mostHeard   int
	listeningIn int // the last round in which the node could not commit
}

func (w *warmUp) note(heard int, enough bool) {
	w.rounds++
	growing := float64(heard) > warmUpGrowth*float64(w.mostHeard)
	unknown := heard > 0 && w.listeningIn > 0 && w.rounds <= w.listeningIn+firstCommitmentEcho
	w.mostHeard = max(w.mostHeard, heard)
	hopeful := w.rounds <= maxWarmUpRounds && (growing || unknown)
	patient := w.rounds <= warmUpRounds || hopeful
	w.privateOver = w.privateOver || !patient
	w.over = w.over || enough || !patient
}
