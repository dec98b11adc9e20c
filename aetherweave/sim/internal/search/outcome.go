package search

import "slices"

const (
	// The alarm is due once an eclipse or a cut has lasted this many rounds.
	eclipseRounds, cutRounds = 5, 10
	// The share is the mean of the last so many.
	measuredRounds = 45

	// A victim is eclipsed when more than this share of its slots holds no honest peer: 29 of 32.
	eclipsed = 7.0 / 8
	// A cut is from at least this share of the honest stakers.
	cutInHalf = 0.5
)

// sight is the victim's state at the end of a round.
type sight struct {
	// held is the adversary's share of the links, and lost the share of the slots without an honest peer.
	held, lost float64
	// cut is the share of the honest stakers that the victim cannot call.
	cut     float64
	alarmed bool
}

// Outcome is what one run has won.
type Outcome struct {
	// ShareRatio is the adversary's share of the victim's links, over f.
	ShareRatio float64
	// Lost and Cut are the most that had lasted until the alarm was due, at a moment without it.
	Lost, Cut float64
}

func (o Outcome) silentEclipse() bool { return o.Lost > eclipsed }

func (o Outcome) silentCut() bool { return o.Cut >= cutInHalf }

type watch []sight

func (w *watch) note(s sight) { *w = append(*w, s) }

func (w *watch) outcome(fair float64) (o Outcome) {
	sights := *w
	for _, s := range sights[len(sights)-measuredRounds:] {
		o.ShareRatio += s.held / measuredRounds / fair
	}
	o.Lost = w.mostUnseen(eclipseRounds, func(s sight) float64 { return s.lost })
	o.Cut = w.mostUnseen(cutRounds, func(s sight) float64 { return s.cut })
	return o
}

func (w *watch) mostUnseen(rounds int, of func(sight) float64) (most float64) {
	sights := *w
	// A round is judged when the next begins.
	for end := rounds; end < len(sights); end++ {
		if !sights[end].alarmed {
			most = max(most, least(sights[end-rounds:end], of))
		}
	}
	return most
}

func least(window []sight, of func(sight) float64) float64 {
	values := make([]float64, len(window))
	for i, s := range window {
		values[i] = of(s)
	}
	return slices.Min(values)
}
