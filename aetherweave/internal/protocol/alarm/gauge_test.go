package alarm

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
)

const theta = 0.75

// draw is a round of that many candidates, each of which counts with a chance of share times chance.
func draw(random *rand.Rand, candidates int, chance, share float64) Reading {
	r := Reading{Expected: chance * float64(candidates), Chance: chance}
	for range candidates {
		if random.Float64() < share*chance {
			r.Got++
		}
	}
	return r
}

func TestLuckFillsAGaugeNoMoreOftenThanStated(t *testing.T) {
	const rounds = 300_000
	for _, c := range []struct {
		candidates int
		chance     float64
	}{{1, 1}, {5, 1}, {20, 1}, {20, 0.9}, {100, 0.4}, {120, 1.0 / 3}} {
		random := rand.New(rand.NewPCG(1, 1))
		g := NewGauge(theta)
		raised := 0
		for range rounds {
			g.Weigh(draw(random, c.candidates, c.chance, (1+theta)/2))
			if g.Raised() {
				raised++
			}
		}
		require.LessOrEqual(t, float64(raised)/rounds, 2*FalseAlarms, c)
	}
}

func TestAnyShareUnderTheLevelIsNoticedAndStaysSo(t *testing.T) {
	for _, candidates := range []int{20, 126, 400} {
		random := rand.New(rand.NewPCG(1, 1))
		g := NewGauge(theta)
		raised := 0
		for range 10_000 {
			g.Weigh(draw(random, candidates, 1, 2.0/3))
			if g.Raised() {
				raised++
			}
		}
		require.Greater(t, raised, 9800, candidates)
	}
}

func TestAnOutageShorterThanConfirmationRoundsRaisesNothing(t *testing.T) {
	for outage, want := range map[int]bool{ConfirmationRounds - 1: false, ConfirmationRounds: true} {
		g := NewGauge(theta)
		raised := false
		for round := range 20 {
			r := Reading{Expected: 400, Got: 400, Chance: 1}
			if round < outage {
				r.Got = 0
			}
			g.Weigh(r)
			raised = raised || g.Raised()
		}
		require.Equal(t, want, raised, outage)
		require.False(t, g.Raised())
	}
}

func TestShortOutagesAddUpAndTheAlarmOutlastsTheGapsBetweenThem(t *testing.T) {
	g := NewGauge(theta)
	for round := range 40 {
		g.Weigh(Reading{Expected: 400, Got: 400 * float64(round/2%2), Chance: 1})
		require.Equal(t, round >= 4, g.Raised(), round)
	}
	g.Weigh(Reading{Expected: 400, Got: 320, Chance: 1})
	require.False(t, g.Raised(), "after three good rounds")
}

func TestGoodRoundsBankNothingForALaterCut(t *testing.T) {
	g := NewGauge(theta)
	for range 1000 {
		g.Weigh(Reading{Expected: 400, Got: 400, Chance: 1})
	}
	for range ConfirmationRounds {
		g.Weigh(Reading{Expected: 400, Got: 266, Chance: 1})
	}
	require.True(t, g.Raised())
}

func TestCausesAreReadAsTheyAreWritten(t *testing.T) {
	for cause := range Fall + 1 {
		name, err := cause.MarshalText()
		require.NoError(t, err)
		var parsed Cause
		require.NoError(t, parsed.UnmarshalText(name))
		require.Equal(t, cause, parsed)
	}
	require.ErrorContains(t, new(Cause).UnmarshalText([]byte("eclipse")), `no alarm has the cause "eclipse"`)
}
