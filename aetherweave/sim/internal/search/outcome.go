package search

import "slices"

const (
	// The alarm is due once an eclipse or a cut has lasted this many rounds.
	eclipseRounds, cutRounds = 5, 10

	// A victim is eclipsed when more than this share of its degree holds no honest peer: 29 of 32.
	eclipsed = 7.0 / 8
	// A cut counts when it separates the victim from at least this share of the honest stakers.
	cutInHalf = 0.5
)

// sight is the victim's state in a round.
type sight struct {
	// held is the adversary's share of the links, and lost the share of the degree without an honest peer.
	held, lost float64
	// cut is the share of the honest stakers that the victim cannot call.
	cut     float64
	alarmed bool
}

func (s *sight) add(moment sight, weight float64) {
	s.held += weight * moment.held
	s.lost += weight * moment.lost
}

// Outcome is what one run has won.
type Outcome struct {
	// ShareRatio is the adversary's mean share of the victim's links, over f.
	ShareRatio float64
	// UnseenRatio is ShareRatio with the rounds under the alarm counted as 0. The theorem of docs/lottery.md bounds it.
	UnseenRatio float64
	// Alarmed is the share of the rounds that were under the alarm.
	Alarmed float64
	// Lost is the largest share of the degree without an honest peer, and Cut the largest share of the honest stakers
	// out of reach. Each counts only what had lasted until the alarm was due, at a moment without the alarm.
	Lost, Cut float64
}

// QuietRatio is the mean of ShareRatio over the rounds without an alarm, or 0 if there were none.
func (o Outcome) QuietRatio() float64 {
	if o.Alarmed >= 1 {
		return 0
	}
	return o.UnseenRatio / (1 - o.Alarmed)
}

func (o Outcome) silentEclipse() bool { return o.Lost > eclipsed }

func (o Outcome) silentCut() bool { return o.Cut >= cutInHalf }

type watch []sight

func (w watch) mean(of func(sight) float64) (mean float64) {
	for _, s := range w {
		mean += of(s)
	}
	return mean / float64(len(w))
}

// outcome sums up a run. control is the adversary's share in a control run with the same seed. That share's expectation
// is f, so subtracting its excess over f removes the luck of the draws, and adds no bias.
func (w watch) outcome(fair, control float64) Outcome {
	quiet := func(s sight) float64 {
		if s.alarmed {
			return 0
		}
		return 1
	}
	luck := control - fair
	return Outcome{
		ShareRatio:  (w.mean(func(s sight) float64 { return s.held }) - luck) / fair,
		UnseenRatio: (w.mean(func(s sight) float64 { return quiet(s) * s.held }) - luck) / fair,
		Alarmed:     1 - w.mean(quiet),
		Lost:        w.mostUnseen(eclipseRounds, func(s sight) float64 { return s.lost }),
		Cut:         w.mostUnseen(cutRounds, func(s sight) float64 { return s.cut }),
	}
}

func (w watch) mostUnseen(rounds int, of func(sight) float64) (most float64) {
	for end := rounds; end <= len(w); end++ {
		if !w[end-1].alarmed {
			most = max(most, least(w[end-rounds:end], of))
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
