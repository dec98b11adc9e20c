package core

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/staketree"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// subject is one node whose every answer is scripted.
type subject struct {
	node
	random *rand.Rand
	now    time.Time
	// answered is the share of its calls that is answered.
	answered float64
	plan     Plan
}

func newSubject(n int) *subject {
	s := &subject{node: newNode(0, n, Private), random: rand.New(rand.NewPCG(1, 1)), now: begin, answered: 1}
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
		s.NoteCalls(len(s.plan.Calls), int(s.answered*float64(len(s.plan.Calls))))
		s.now = s.now.Add(roundLength)
		s.plan = s.BeginRound(s.now, entropy(s.random), nil)
	}
	return s.Status()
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
	for honestShown, want := range map[int]Cause{3500: Fall, 7000: NoAlarm} {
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
				require.Equal(t, want == Fall, status.Health.Flagged)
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
	s := newSubject(10_000)
	s.hear(5, 10_000, all)
	starved := func(record *wire.NetRecord) bool {
		return indexOf(record.NetPk) < 6667 || s.gossip.score(record.NetPk) <= s.size.MaxScore
	}
	status := s.hear(3, 10_000, starved)
	require.False(t, status.Health.Flagged)
	require.Equal(t, Fall, status.Cause)
	require.Equal(t, Fall, s.hear(300, 10_000, starved).Cause, "and that never becomes usual")
}

func TestASteadyLowTurnoutIsToldFromAFall(t *testing.T) {
	const n = 10_000
	s := newSubject(n)
	status := s.hear(30, n, below(6500))
	require.Equal(t, LowTurnout, status.Cause)
	require.InDelta(t, 0.65, status.UsualRatio, 0.03)

	// A quarter of the stake is an attacker's, and it hides half of the honest 40% that are online.
	status = s.hear(3, n, below(4500))
	require.Equal(t, Fall, status.Cause)
	require.True(t, status.Doubtful)

	status = s.hear(5, n, below(6500))
	require.Equal(t, LowTurnout, status.Cause)
	require.False(t, status.Doubtful, "or the slots could never be protected again")
	require.Equal(t, NoAlarm, s.hear(5, n, all).Cause)
}

func TestAFallBecomesUsualOnlyAfterHoursAndADeepOneStaysDoubtful(t *testing.T) {
	for shown, doubtful := range map[int]bool{1600: false, 800: true} {
		s := newSubject(2500)
		s.hear(20, 2500, all)
		require.Equal(t, Fall, s.hear(90, 2500, below(shown)).Cause)
		s.hear(500, 2500, below(shown))
		doubts, falls := 0, 0
		for range 50 {
			status := s.hear(1, 2500, below(shown))
			require.True(t, status.Alarm())
			if status.Doubtful {
				doubts++
			}
			if status.Cause == Fall {
				falls++
			}
		}
		require.Less(t, falls, 5)
		require.Equal(t, doubtful, doubts > 25, "%d rounds of doubt", doubts)
	}
}

func TestUnansweredCallsRaiseTheAlarmAndNATDoesNot(t *testing.T) {
	for _, c := range []struct {
		before, after float64
		want          Cause
	}{{1, 0.1, Unanswered}, {1, 0.67, Unanswered}, {0.5, 0.33, Unanswered}, {0.33, 0.33, Unanswered}, {0.425, 0.425, Unanswered}, {0.5, 0.5, NoAlarm}, {1, 0.85, NoAlarm}} {
		s := newSubject(10_000)
		s.answered = c.before
		s.hear(6, 10_000, all)
		s.answered = c.after
		status := s.hear(3, 10_000, all)
		require.False(t, status.Health.Flagged)
		require.Equal(t, c.want, status.Cause, c)
	}
}

func TestWholeTablesThatGoUnansweredAreMadeUpFor(t *testing.T) {
	for answered, want := range map[float64]int{1: 70, 0.5: 140, 0.01: 280} {
		s := newSubject(10_000)
		s.answered = answered
		s.hear(3, 10_000, all)
		whole := slices.DeleteFunc(s.plan.Calls, func(call Call) bool { return call.Sweep.Parts == 0 })
		require.InDelta(t, want, len(whole), 1)
	}
}

func TestASlowStartIsWaitedForButNotForEver(t *testing.T) {
	const n = 2500
	s := newSubject(n)
	for _, shown := range []int{20, 20, 20, 20, 20, 100, 400, 1000, 1700, n, n} {
		if shown == 20 {
			s.NoteListening()
		}
		require.False(t, s.hear(1, n, below(shown)).Alarm(), shown)
	}

	stalled := newSubject(n)
	for range maxWarmUpRounds + alarmMinRounds {
		require.False(t, stalled.Status().Alarm())
		stalled.NoteListening()
		require.True(t, stalled.hear(1, n, below(n/4)).Doubtful)
	}
	require.True(t, stalled.Status().Alarm())
}

func TestTheSampleIsAFinishedRoundsWhoeverCallsFirst(t *testing.T) {
	const n, attackers = 10_000, 1000
	s := newSubject(n)
	theirs, total := 0, 0
	for range 20 {
		s.hear(1, n, all)
		s.receive(s.now, everyone(attackers, s.now))
		for _, i := range indices(s.Sample()) {
			if total++; i < attackers {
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
