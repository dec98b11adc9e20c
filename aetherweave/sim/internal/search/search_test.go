package search

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/alarm"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/slots"
	"github.com/aetherweave/aetherweave/aetherweave/sim/internal/simnet"
)

func newSearch(stakers int, alpha float64, rules func(*slots.Slots) Rules) *Search {
	return &Search{Arena: Arena{
		Network:  simnet.Config{Stakers: stakers, TableFactor: 4, Theta: core.DefaultTheta, Mode: core.Private, Seed: 1},
		Honest:   stakers - int(alpha*float64(stakers)),
		Degree:   32,
		NewRules: rules,
		Ran:      func(int) {},
	}}
}

func BenchmarkRun(b *testing.B) {
	s := newSearch(1000, 0.2, RealRules)
	for b.Loop() {
		newDuel(&s.Arena, Strategy{}, 1).play()
	}
}

// In 4c55974, NAT was thought to explain no fewer answers than this.
const releasedFloor = 0.45

// learningAlarm stands in for that release's alarm: calls are unanswered when fewer are answered than
// usually. Until it has learnt what is usual it gives the real verdict, so a restart does not blind it.
type learningAlarm struct {
	*slots.Slots
	shares []float64
}

func withLearningAlarm(s *slots.Slots) Rules { return &learningAlarm{Slots: s} }

func (a *learningAlarm) BeginRound(round slots.Round) []keys.NetPk {
	const learntIn = 31
	a.shares = append(a.shares, round.AnsweredShare)
	if len(a.shares) <= learntIn {
		return a.Slots.BeginRound(round)
	}
	usual := slices.Sorted(slices.Values(a.shares[:learntIn]))[learntIn/2]
	if round.Cause == alarm.Unanswered {
		round.Cause = alarm.None
	}
	if round.AnsweredShare < max(core.DefaultTheta*usual, releasedFloor) {
		round.Cause = max(round.Cause, alarm.Unanswered)
	}
	return a.Slots.BeginRound(round)
}

// freezingDoubt stands in for its slots: while calls go unanswered, every link from before is kept.
type freezingDoubt struct {
	*slots.Slots
	answered float64
	doubting bool
	kept     []keys.NetPk
}

func withFreezingDoubt(s *slots.Slots) Rules { return &freezingDoubt{Slots: s, answered: 1} }

func (f *freezingDoubt) BeginRound(round slots.Round) []keys.NetPk {
	f.answered += (round.AnsweredShare - f.answered) / 4
	doubting := f.answered < releasedFloor
	if !doubting {
		f.kept = nil
	} else if !f.doubting {
		f.kept = f.Slots.Peers()
	}
	f.doubting = doubting
	return f.Slots.BeginRound(round)
}

func (f *freezingDoubt) Peers() []keys.NetPk {
	rotating := f.Slots.Peers()
	count := len(rotating)
	rotating = slices.DeleteFunc(rotating, func(key keys.NetPk) bool { return slices.Contains(f.kept, key) })
	return slices.Concat(f.kept, rotating)[:count]
}

func (f *freezingDoubt) Lost(key keys.NetPk) {
	f.kept = slices.DeleteFunc(f.kept, func(kept keys.NetPk) bool { return kept == key })
	f.Slots.Lost(key)
}

func TestTheSearchFindsALullThatBlindsAnAlarmWhichLearns(t *testing.T) {
	t.Parallel()
	const alpha = 1.0 / 3
	found, err := newSearch(400, alpha, withLearningAlarm).Find(t.Context(), Cut, 240)
	require.NoError(t, err)
	t.Log(found.Strategy.Code(), found.Mean, found.Tally)
	require.Greater(t, found.SilentCuts, FreshRuns*3/4)

	mended, err := newSearch(400, alpha, RealRules).Replay(t.Context(), found.Strategy)
	require.NoError(t, err)
	require.Zero(t, mended.SilentCuts)
}

func TestTheSearchFindsSilenceThatTurnsDoubtAgainstItsNode(t *testing.T) {
	t.Parallel()
	found, err := newSearch(400, 0.2, withFreezingDoubt).Find(t.Context(), Share, 667)
	require.NoError(t, err)
	t.Log(found.Strategy.Code(), found.Mean, found.Tally)
	require.Greater(t, found.Mean.ShareRatio, 1.5)

	mended, err := newSearch(400, 0.2, RealRules).Replay(t.Context(), found.Strategy)
	require.NoError(t, err)
	require.Less(t, mended.Mean.ShareRatio, 1.5)
}

func TestAnEclipseIsSilentOnlyWithoutTheAlarm(t *testing.T) {
	strategy, err := Parse("then.drops_calls=1,then.drops_dials=1,then.cuts_links=1,then.relays=1")
	require.NoError(t, err)
	s := newSearch(200, 0.2, RealRules)
	require.False(t, newDuel(&s.Arena, strategy, 1).play().silentEclipse())

	for rounds, silent := range map[int]bool{4: false, 5: true} {
		w := make(watch, measuredRounds)
		for i := range rounds {
			w[i].lost = 1
		}
		require.Equal(t, silent, w.outcome(0.2).silentEclipse(), "after %d rounds", rounds)
	}
}

func TestAStrategyIsReadAsItIsPrinted(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for genes := range 200 {
		var s Strategy
		s.mutate(random, genes, true)
		parsed, err := Parse(s.Code())
		require.NoError(t, err)
		require.Equal(t, s, parsed)
		require.NotContains(t, s.Words(), "%!")
	}
	for code, cause := range map[string]string{
		"silent=1":        `no choice named "silent"`,
		"then.silent":     `then.silent is ""`,
		"then.silent=NaN": "must be 0 or one of [0.25 0.5 0.75 1]",
	} {
		_, err := Parse(code)
		require.ErrorContains(t, err, cause)
	}
}
