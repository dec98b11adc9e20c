package core

import "slices"

const (
	// The usual level is the median of this many rounds.
	rememberedRounds = 31
	// Until it has seen this many, a node takes the level as it finds it.
	learningRounds = 15
	// After that it follows a lower level only this fast: a quarter in 180 rounds, or six hours.
	usualDeclinePerRound = 0.25 / 180
)

// usual is the level that a ratio has kept. It rises within rounds and sinks over hours, so an
// attacker cannot teach it a fall before the fall is noticed.
type usual struct {
	level  float64
	recent []float64
}

// note takes a round's ratio, and whether the node knows that it has fallen.
func (u *usual) note(ratio float64, fallen bool) {
	if len(u.recent) == rememberedRounds {
		u.recent = slices.Delete(u.recent, 0, 1)
	}
	u.recent = append(u.recent, min(ratio, 1))
	median := slices.Sorted(slices.Values(u.recent))[len(u.recent)/2]
	if len(u.recent) < learningRounds && !fallen {
		u.level = median
		return
	}
	u.level = max(median, u.level-usualDeclinePerRound)
}

// lately is the mean of the last few rounds.
func (u *usual) lately() (mean float64) {
	last := u.recent[max(len(u.recent)-FreshRounds, 0):]
	for _, ratio := range last {
		mean += ratio / float64(len(last))
	}
	return mean
}
