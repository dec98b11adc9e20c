// Package theory computes what the paper's analysis predicts.
//
// Table quality and visibility are fixed points of the mean field. The rates of false flags are tails of a binomial
// distribution. The chance of the cut attack is both sampled and bounded.
package theory

import (
	"math"
	"math/rand/v2"
	"sort"
)

// Binomial is a binomial distribution. It computes with logarithms, since its far tails underflow.
type Binomial struct {
	Trials int
	Chance float64
}

// LogMass is the natural logarithm of the probability of exactly k.
func (b Binomial) LogMass(k int) float64 {
	switch {
	case k < 0 || k > b.Trials || (b.Chance == 0 && k > 0) || (b.Chance == 1 && k < b.Trials):
		return math.Inf(-1)
	case b.Chance == 0 || b.Chance == 1:
		return 0
	}
	return LogChoose(b.Trials, k) + float64(k)*math.Log(b.Chance) + float64(b.Trials-k)*math.Log1p(-b.Chance)
}

// LogChoose is the natural logarithm of n choose k.
func LogChoose(n, k int) float64 {
	logFactorial := func(n int) float64 {
		value, _ := math.Lgamma(float64(n) + 1)
		return value
	}
	return logFactorial(n) - logFactorial(k) - logFactorial(n-k)
}

// limit is a count above which no float64 can tell the probability from 0.
func (b Binomial) limit() int {
	mean := float64(b.Trials) * b.Chance
	return min(b.Trials, int(mean+40*math.Sqrt(mean))+400)
}

// AtMost is the probability of k or fewer.
func (b Binomial) AtMost(k int) float64 { return b.between(0, min(k, b.limit())) }

// Above is the probability of more than k. It is summed directly, since 1 - AtMost would lose a small tail.
func (b Binomial) Above(k int) float64 { return b.between(max(k+1, 0), b.limit()) }

func (b Binomial) between(low, high int) (sum float64) {
	for k := low; k <= high; k++ {
		sum += math.Exp(b.LogMass(k))
	}
	return min(sum, 1)
}

// tails returns a list whose element k is the probability of k or more.
func (b Binomial) tails() []float64 {
	tails := make([]float64, b.limit()+2)
	for k := len(tails) - 2; k >= 0; k-- {
		tails[k] = tails[k+1] + math.Exp(b.LogMass(k))
	}
	return tails
}

// sampler returns a function that draws from the distribution.
func (b Binomial) sampler() func(*rand.Rand) int {
	tails := b.tails()
	return func(random *rand.Rand) int {
		u := random.Float64() * tails[0]
		return sort.Search(len(tails)-1, func(k int) bool { return tails[k+1] <= u })
	}
}

// logAdd returns log(e^a + e^b).
func logAdd(a, b float64) float64 {
	if high, low := max(a, b), min(a, b); !math.IsInf(low, -1) {
		return high + math.Log1p(math.Exp(low-high))
	}
	return max(a, b)
}
