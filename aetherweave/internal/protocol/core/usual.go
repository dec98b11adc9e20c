package core

import "slices"

const rememberedRounds = 31

// usual holds a ratio's last values. Their median is shown to the operator, and decides nothing.
type usual []float64

func (u *usual) note(ratio float64) {
	if len(*u) == rememberedRounds {
		*u = slices.Delete(*u, 0, 1)
	}
	*u = append(*u, min(ratio, 1))
}

func (u *usual) median() float64 {
	if len(*u) == 0 {
		return 0
	}
	return slices.Sorted(slices.Values(*u))[len(*u)/2]
}
