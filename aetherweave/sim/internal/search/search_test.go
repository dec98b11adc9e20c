package search

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
)

func BenchmarkRun(b *testing.B) {
	s := newSearch(100, 0.2)
	for b.Loop() {
		newDuel(&s.Arena, Strategy{}, 1).play()
	}
}

func TestAnEclipseIsSilentOnlyOnceTheAlarmIsDue(t *testing.T) {
	for rounds, silent := range map[int]bool{4: false, 5: true} {
		w := make(watch, 20)
		for i := range rounds {
			w[i].lost = 1
		}
		require.Equal(t, silent, w.outcome(0.2, 0.2).silentEclipse(), "after %d rounds", rounds)
		w[4].alarmed = true
		require.False(t, w.outcome(0.2, 0.2).silentEclipse())
	}
}

func TestAStrategyIsReadAsItIsPrinted(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for genes := range 200 {
		var s Strategy
		s.mutate(random, genes, choiceOfNAT|spareEther|networkControl)
		parsed, err := Parse(s.Code())
		require.NoError(t, err)
		require.Equal(t, s, parsed)
		require.NotContains(t, s.Words(), "%!")
	}
	for code, cause := range map[string]string{
		"silent=1":        `no choice named "silent"`,
		"then.silent":     `then.silent is ""`,
		"then.silent=NaN": "must be from 0 to 1",
		"period=0.5":      "a period at least one",
		"rounds=3":        "at least 40 rounds",
	} {
		_, err := Parse(code)
		require.ErrorContains(t, err, cause)
	}
}
