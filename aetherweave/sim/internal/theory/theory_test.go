package theory

import (
	"math"
	"math/big"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestTailsAgreeWithRationalArithmetic(t *testing.T) {
	const trials, k = 900, 150 // at a chance of 1/25
	sum := new(big.Int)
	for i := int64(k + 1); i <= trials; i++ {
		sum.Add(sum, new(big.Int).Mul(new(big.Int).Binomial(trials, i), new(big.Int).Exp(big.NewInt(24), big.NewInt(trials-i), nil)))
	}
	exact, _ := new(big.Rat).SetFrac(sum, new(big.Int).Exp(big.NewInt(25), big.NewInt(trials), nil)).Float64()
	b := Binomial{Trials: trials, Chance: 0.04}
	require.Less(t, exact, 1e-40)
	require.InEpsilon(t, exact, b.Above(k), 1e-9)
	require.InDelta(t, 1, b.AtMost(36)+b.Above(36), 1e-11)
	require.InDelta(t, 1, Binomial{Trials: 5, Chance: 1}.Above(4), 0)
	require.Zero(t, Binomial{Trials: 5, Chance: 1}.AtMost(4))
}

func TestTheFixedPointsAreWhereTheRecurrenceGoes(t *testing.T) {
	w := Network{N: 10_000, S: 4, Alpha: 2.0 / 3}
	iterate := func(q float64) float64 {
		for range 2000 {
			q = 1 - math.Pow(1-0.04*q, 400*q/3+1)
		}
		return q
	}
	stable, threshold := w.Quality()
	require.InDelta(t, stable, iterate(threshold+1e-4), 1e-9)
	require.InDelta(t, 0, iterate(threshold-1e-4), 1e-9)
	v := w.Visibility()
	require.InDelta(t, 0.04*(1-math.Pow(1-v, 400.0/3)), v, 1e-11)
	require.Greater(t, v, 0.039)

	w.S = 1.7 // R0 is 0.96
	stable, _ = w.Quality()
	require.Zero(t, stable)
	require.Zero(t, w.Visibility())
}

// The attack is played out in full here, with every link drawn.
func TestTheCutEstimateAndItsBoundHoldAgainstPlainTrials(t *testing.T) {
	const degree, trials = 3, 40_000
	random := rand.New(rand.NewPCG(1, 1))
	for _, size := range []int{1, 4} {
		c := Cut{Network: Network{N: 100, S: 2, Alpha: 0.5}, Size: size, Theta: 0.75, Delta: 0.25}
		wins := 0
		for range trials {
			fewest := math.MaxInt
			for range size {
				var inside, outside int
				for other := range 99 {
					if random.Float64() >= 0.2 {
						continue
					}
					if other < 50-size {
						outside++
					} else {
						inside++
					}
				}
				if inside+outside > 15 {
					fewest = min(fewest, max(16-inside, 0))
				}
			}
			for fewest > 0 && random.Float64() >= degree/20.0 {
				fewest--
			}
			if fewest == 0 {
				wins++
			}
		}
		played := float64(wins) / trials
		require.InEpsilon(t, math.Exp(c.Sample([]int{degree}, trials, random)[0]), played, 0.02)
		require.Greater(t, math.Exp(c.Bound(degree)), 0.98*played)
		if size == 1 {
			require.InEpsilon(t, math.Exp(c.Bound(degree)), played, 0.02)
		}
	}
}
