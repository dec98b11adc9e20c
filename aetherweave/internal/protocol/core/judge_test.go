package core

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/staketree"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/alarm"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// subject is one node whose every answer is scripted.
type subject struct {
	node
	random *rand.Rand
	now    time.Time
	// answers says which stakers answer its calls.
	answers func(index int) bool
	plan    Plan
}

func newSubject(n int) *subject {
	s := &subject{node: newNode(0, n, Private), random: rand.New(rand.NewPCG(1, 1)), now: begin, answers: percent(100)}
	s.plan = s.BeginRound(s.now, entropy(s.random), nil)
	return s
}

// hear plays rounds in which the subject is shown what show leaves of the first keys' fresh records, and
// returns the verdict on the last.
func (s *subject) hear(rounds, keys int, show func(*wire.NetRecord) bool) Status {
	for range rounds {
		shown := everyone(keys, s.now)
		shown.Records = slices.DeleteFunc(shown.Records, func(peer wire.PeerRecord) bool {
			peer.Record.StakeRoot = s.stakes.root
			return !show(peer.Record)
		})
		s.receive(s.now, shown)
		for _, call := range s.plan.Calls {
			s.NoteCall(call, Result{Answered: s.answers(indexOf(call.To))})
		}
		s.now = s.now.Add(roundLength)
		s.plan = s.BeginRound(s.now, entropy(s.random), nil)
	}
	return s.Status()
}

func percent(share int) func(int) bool { return func(index int) bool { return index%100 < share } }

// restart restarts the subject with what a live node has on disk.
func (s *subject) restart() {
	memory := s.Memory()
	s.Core = New(s.cfg, s.stakes)
	s.Recall(memory)
	s.plan = s.BeginRound(s.now, entropy(s.random), nil)
}

func all(*wire.NetRecord) bool { return true }

func below(limit int) func(*wire.NetRecord) bool {
	return func(record *wire.NetRecord) bool { return indexOf(record.NetPk) < limit }
}

func (s *subject) beginEpoch(n int) {
	*s.stakes = fakeStakes{n: n, root: staketree.Root{s.stakes.root[0] + 1}, formerN: s.stakes.n, former: s.stakes.root}
}

// The last 3,000 keys unstake, and go on under the old root.
func TestStakesThatHaveLeftNeitherSilenceTheAlarmNorRaiseIt(t *testing.T) {
	for honestShown, want := range map[int]alarm.Cause{3500: alarm.Fall, 7000: alarm.None} {
		s := newSubject(10_000)
		s.hear(5, 10_000, all)
		s.beginEpoch(7000)
		for round := range 20 {
			status := s.hear(1, 10_000, func(record *wire.NetRecord) bool {
				if indexOf(record.NetPk) >= 7000 || round == 0 {
					record.StakeRoot = root
				}
				return indexOf(record.NetPk) < honestShown || indexOf(record.NetPk) >= 7000
			})
			if round >= 2 {
				require.Equal(t, want, status.Cause, "round %d", round)
				require.Equal(t, want == alarm.Fall, status.Health.Flagged)
			}
		}
	}
}

func TestRecordsFromJustBeforeABoundaryAreStillHeard(t *testing.T) {
	s := newSubject(2500)
	s.hear(5, 2500, all)
	s.beginEpoch(2500)
	old := func(record *wire.NetRecord) bool { record.StakeRoot = root; return true }
	for range FreshRounds {
		require.False(t, s.hear(1, 2500, old).Health.Flagged)
	}
	require.True(t, s.hear(1, 2500, old).Health.Flagged)
}

func TestASlashedStakeIsNotMissedInTheRootThatItHasLeft(t *testing.T) {
	s := newSubject(5)
	s.hear(5, 5, all)
	require.Equal(t, wire.Accepted, s.HandleSlashProof(s.cfg.RoundStart(s.round), evidenceAgainst(4)))
	require.False(t, s.hear(3, 5, all).Health.Flagged)

	s.beginEpoch(4)
	slowToProve := func(record *wire.NetRecord) bool { record.StakeRoot = root; return true }
	for range FreshRounds {
		require.False(t, s.hear(1, 4, slowToProve).Health.Flagged)
	}
	require.True(t, s.hear(1, 4, slowToProve).Health.Flagged)
}

func TestAFullGossipSliceDoesNotHideHalfOfTheHonestFromThePrivateOne(t *testing.T) {
	const n = 2500
	s := newSubject(n)
	s.hear(30, n, all)
	starved := func(record *wire.NetRecord) bool {
		return indexOf(record.NetPk) < 2*n/3 || s.gossip.score(record.NetPk) <= s.size.MaxScore
	}
	status := s.hear(6, n, starved)
	require.False(t, status.Health.Flagged)
	require.Equal(t, alarm.Fall, status.Cause)
	require.Equal(t, alarm.Fall, s.hear(2*Window, n, starved).Cause)
}

func TestASteadyLowTurnoutIsToldFromAFall(t *testing.T) {
	const n = 2500
	s := newSubject(n)
	status := s.hear(30, n, below(1625))
	require.Equal(t, alarm.LowTurnout, status.Cause)
	require.InDelta(t, 0.65, status.UsualRatio, 0.03)

	// A quarter of the stake is an attacker's, and it hides the honest 40% that are online.
	status = s.hear(5, n, below(625))
	require.Equal(t, alarm.Fall, status.Cause)

	status = s.hear(5, n, below(1625))
	require.Equal(t, alarm.LowTurnout, status.Cause)
	require.Equal(t, alarm.None, s.hear(Window, n, all).Cause)
}

func TestAFallComesToCountAsALowTurnoutAfterSomeDays(t *testing.T) {
	const n, day = 200, int(24 * time.Hour / roundLength)
	s := newSubject(n)
	s.hear(30, n, all)
	s.hear(10, n, below(130))
	for range 4 * day {
		require.Equal(t, alarm.Fall, s.hear(1, n, below(130)).Cause)
	}
	require.Equal(t, alarm.LowTurnout, s.hear(day, n, below(130)).Cause)
}

func TestUnansweredCallsRaiseTheAlarmWhateverTheNodeIsUsedTo(t *testing.T) {
	for _, c := range []struct {
		before, after int
		want          alarm.Cause
	}{
		{100, 10, alarm.Unanswered},
		{100, 67, alarm.Unanswered},
		{50, 30, alarm.Unanswered},
		{10, 10, alarm.Unanswered},
		{50, 50, alarm.Unanswered},
		{100, 85, alarm.None},
	} {
		s := newSubject(2500)
		s.answers = percent(c.before)
		s.hear(20, 2500, all)
		s.answers = percent(c.after)
		status := s.hear(5, 2500, all)
		require.False(t, status.Health.Flagged)
		require.Equal(t, c.want, status.Cause, c)
	}
}

// The attacker's fifth of the stakers is silent at first. It answers again as it cuts the node from a third.
func TestALullLowersNothing(t *testing.T) {
	s := newSubject(2500)
	s.answers = percent(80)
	require.Equal(t, alarm.None, s.hear(200, 2500, all).Cause)

	s.answers = func(index int) bool { return index%100 >= 33 }
	s.hear(5, 2500, all)
	for range 200 {
		require.Equal(t, alarm.Unanswered, s.hear(1, 2500, all).Cause)
	}
}

func TestAYoungNodeDoesNotOutgrowACut(t *testing.T) {
	s := newSubject(2500)
	s.hear(3, 2500, all)
	s.answers = percent(60)
	s.hear(5, 2500, all)
	for round := range 60 {
		if round == 30 {
			s.restart()
		}
		require.Equal(t, alarm.Unanswered, s.hear(1, 2500, all).Cause, "round %d", round)
	}
}

func TestARestartNeitherLowersTheAlarmNorRaisesIt(t *testing.T) {
	for answered, want := range map[int]alarm.Cause{66: alarm.Unanswered, 100: alarm.None} {
		s := newSubject(2500)
		s.hear(30, 2500, all)
		s.answers = percent(answered)
		s.hear(5, 2500, all)
		for range 3 {
			s.restart()
			for round := range 3 * alarm.Grace {
				require.Equal(t, want, s.hear(1, 2500, all).Cause, "round %d", round)
			}
		}
	}
}

func TestWholeTablesThatGoUnansweredAreMadeUpFor(t *testing.T) {
	for answered, want := range map[int]float64{100: 70, 50: 140, 1: 280} {
		s := newSubject(10_000)
		s.answers = percent(answered)
		s.hear(3, 10_000, all)
		whole := slices.DeleteFunc(s.plan.Calls, func(call Call) bool { return call.Sweep.Parts == 0 })
		require.InEpsilon(t, want, len(whole), 0.15)
	}
}

func TestASlowStartIsWaitedForButNotForEver(t *testing.T) {
	const n = 2500
	s := newSubject(n)
	for _, shown := range []int{20, 20, 20, 20, 20, 100, 400, 1000, 1700, n, n} {
		require.False(t, s.hear(1, n, below(shown)).Alarm(), shown)
	}

	stalled := newSubject(n)
	require.Zero(t, stalled.hear(alarm.Grace, n, below(n/4)).Pool.Slices)
	require.False(t, stalled.Status().Alarm())
	require.Equal(t, alarm.LowTurnout, stalled.hear(alarm.ConfirmationRounds, n, below(n/4)).Cause)
}

func TestTheSampleIsAFinishedRoundsWhoeverCallsFirst(t *testing.T) {
	const n, attackers = 10_000, 1000
	s := newSubject(n)
	theirs, total := 0, 0
	for range 20 {
		s.hear(1, n, all)
		s.receive(s.now, everyone(attackers, s.now))
		for _, i := range indices(s.Sample()) {
			total++
			if i < attackers {
				theirs++
			}
		}
	}
	require.InDelta(t, 0.1, float64(theirs)/float64(total), 0.01)
}

func TestADeniedStakeThatHasLeftDoesNotLowerWhatIsExpected(t *testing.T) {
	s := newSubject(10)
	s.beginEpoch(8)
	for _, offender := range []int{7, 8, 9} {
		proof := &wire.SlashProof{NetPk: key(offender), First: commit(firstRound, 1, sound), Second: commit(firstRound, 2, sound)}
		require.Equal(t, wire.Accepted, s.HandleSlashProof(s.now, proof))
	}
	require.InDelta(t, 6, s.hear(2, 8, all).Health.Expected, 0)
}

func TestRestartsDoNotKeepANodeWarmingUp(t *testing.T) {
	const n = 900
	s := newSubject(n)
	for range 2 * alarm.Grace {
		s.hear(2, n, below(n/4))
		s.restart()
	}
	require.InDelta(t, 0.25, s.Status().Pool.Turnout, 0.05)
}
