package theory

import (
	"math"
	"math/rand/v2"
)

// Cut is an attack on the overlay by an adversary who knows every private seed and chooses what each
// table holds. It wants Size honest nodes to have no link to the other honest nodes, with a share
// Delta of them not flagged.
//
// It gives a node every record of its slice from inside the cut and from its own side. If those are
// too few to avoid the flag, it must add outsiders, and the node links to each with some chance.
type Cut struct {
	Network
	Size         int
	Theta, Delta float64
}

func (c Cut) slices() (inside, outside Binomial) {
	outsiders := c.Honest() - c.Size
	return c.Heard(c.N - 1 - outsiders), c.Heard(outsiders)
}

func (c Cut) enough() int { return c.Network.Size().FlagThreshold(c.Theta) + 1 }

func (c Cut) unflagged() int { return max(int(math.Ceil(c.Delta*float64(c.Size))), 1) }

// logUnlinked is the logarithm of the chance that a node links to none of that many records.
func (c Cut) logUnlinked(degree, records int) float64 {
	if records == 0 {
		return 0
	}
	return float64(records) * math.Log1p(-min(float64(degree)/c.Network.Size().Expected, 1))
}

// Sample estimates, for each degree, the natural logarithm of the chance that the attack works on one
// given cut. Each trial draws the slices, and then adds the exact chance that no link is made.
func (c Cut) Sample(degrees []int, trials int, random *rand.Rand) []float64 {
	inside, outside := c.slices()
	drawInside, drawOutside := inside.sampler(), outside.sampler()
	estimates := make([]float64, len(degrees))
	for i := range estimates {
		estimates[i] = math.Inf(-1)
	}
	// needing[k] counts the nodes that need k outsiders, and have them in their slice.
	needing := make([]int, c.enough()+1)
	for range trials {
		clear(needing)
		for range c.Size {
			if needed := max(len(needing)-1-drawInside(random), 0); needed <= drawOutside(random) {
				needing[needed]++
			}
		}
		missing, records := c.unflagged(), 0
		for needed, nodes := range needing {
			nodes = min(nodes, missing)
			missing, records = missing-nodes, records+nodes*needed
		}
		for i, degree := range degrees {
			if missing == 0 {
				estimates[i] = logAdd(estimates[i], c.logUnlinked(degree, records)-math.Log(float64(trials)))
			}
		}
	}
	return estimates
}

// Bound is an upper bound on what Sample estimates, and exact for a cut of one node. It sums over
// the adversary's choices of whom to keep unflagged.
func (c Cut) Bound(degree int) float64 {
	inside, outside := c.slices()
	available, one := outside.tails(), math.Inf(-1)
	for held := range inside.limit() + 1 {
		if needed := max(c.enough()-held, 0); needed < len(available) {
			one = logAdd(one, inside.LogMass(held)+math.Log(available[needed])+c.logUnlinked(degree, needed))
		}
	}
	return min(LogChoose(c.Size, c.unflagged())+float64(c.unflagged())*one, 0)
}
