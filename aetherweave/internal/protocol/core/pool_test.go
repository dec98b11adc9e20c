package core

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/alarm"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

func nobody(keys.NetPk) bool { return false }

// winnersBelow is the share of many draws that goes to the first keys.
func (s *subject) winnersBelow(limit int) (share float64) {
	const draws = 4000
	for range draws {
		if indexOf(s.Draw(DrawSeed(s.random), nobody).NetPk) < limit {
			share += 1.0 / draws
		}
	}
	return share
}

// behindNAT makes the stakers from index first on say that they take no dials.
func behindNAT(first int) func(*wire.NetRecord) bool {
	return func(record *wire.NetRecord) bool {
		if indexOf(record.NetPk) >= first {
			record.Address = noDials
		}
		return true
	}
}

func TestABadRoundWeighsAsOneRound(t *testing.T) {
	const n = 2500
	s := newSubject(n)
	for range 20 {
		s.hear(4, n, all)
		s.hear(1, n, below(n/10))
	}
	require.InDelta(t, 0.1, s.winnersBelow(n/10), 0.015)
	require.InDelta(t, 0.98, s.Status().Pool.Weight, 0.02)
}

func TestAStakerThatTakesNoDialsIsHeardOfButNeitherWinsNorNeedsToAnswer(t *testing.T) {
	const n = 900
	s := newSubject(n)
	s.answers = func(index int) bool { return index < n/3 }
	status := s.hear(30, n, behindNAT(n/3))
	require.Equal(t, alarm.None, status.Cause)
	require.Greater(t, status.Pool.Weight, 0.97)
	require.InDelta(t, 1, s.winnersBelow(n/3), 1e-9)
}

// Half of the stakers are behind NAT, and the attacker hides a fifth of all: just those who take dials.
func TestOnlyAnOldNodeCanTellHiddenStakersThatTakeDialsFromAbsentOnes(t *testing.T) {
	const n = 900
	hide := func(record *wire.NetRecord) bool { return behindNAT(n/2)(record) && indexOf(record.NetPk) >= n/5 }
	require.InDelta(t, 0.8, newSubject(n).hear(2*Window, n, hide).Pool.Weight, 0.02)

	old := newSubject(n)
	old.hear(Window, n, behindNAT(n/2))
	old.restart()
	pool := old.hear(2*Window, n, hide).Pool
	require.InDelta(t, 0.6, pool.Weight, 0.02)
	require.Equal(t, alarm.Fall, pool.Shortage)
}

func TestStakersThatBeginToSayThatTheyTakeNoDialsAreNotMissing(t *testing.T) {
	const n = 400
	s := newSubject(n)
	s.hear(Window, n, all)
	require.Greater(t, s.hear(Window, n, behindNAT(n/2)).Pool.Weight, 0.97)
}

func TestANewRootEmptiesThePoolOfStakesThatHaveLeft(t *testing.T) {
	s := newSubject(100)
	s.hear(20, 100, all)
	s.beginEpoch(60)
	status := s.hear(20, 100, func(record *wire.NetRecord) bool {
		if indexOf(record.NetPk) >= 60 {
			record.StakeRoot = root
		}
		return true
	})
	require.InDelta(t, 1, s.winnersBelow(60), 1e-9)
	require.InDelta(t, 1, status.Pool.Weight, 0.01)

	s.beginEpoch(60)
	s.restart()
	require.Nil(t, s.Draw(wire.Seed{}, nobody), "nor does a node that was stopped carry them over")
}

func TestANewNodesPoolDoesNotBeginWithASliceFromARootsFirstRounds(t *testing.T) {
	const n = 2500
	s := newSubject(n)
	s.beginEpoch(n)
	s.hear(1, n, below(0))
	s.hear(2, n, func(record *wire.NetRecord) bool {
		if indexOf(record.NetPk) >= n/4 {
			record.StakeRoot = root
		}
		return true
	})
	require.NotNil(t, s.Draw(wire.Seed{}, nobody), "the node can draw peers meanwhile")

	status := s.hear(2, n, all)
	require.Positive(t, status.Pool.Slices)
	require.Greater(t, status.Pool.Turnout, 0.9)
}

func TestEmptyRoundsCountUntilTheAlarmIsRaisedAndNotAfter(t *testing.T) {
	const n = 900
	s := newSubject(n)
	before := s.hear(Window, n, all).Pool.Slices
	require.Equal(t, before+2, s.hear(2, n, below(0)).Pool.Slices)
	require.True(t, s.hear(3*Window, n, below(0)).Alarm())
	status := s.hear(2*alarm.ConfirmationRounds, n, all)
	require.False(t, status.Alarm())
	require.Greater(t, status.Pool.Weight, 0.98)
}

func TestAFollowedStakersMoveIsFoundOutsideTheSliceAndEntersNoPool(t *testing.T) {
	const n = 2500
	s := newSubject(n)
	s.hear(1, n, all)
	outside := 1
	for s.private.score(key(outside)) <= s.private.maxScore || s.pool.Members[key(outside)].Record != nil {
		outside++
	}
	winner := record(outside, begin)
	s.Follow([]*wire.NetRecord{winner})
	moved := record(outside, s.now)
	moved.Address = []byte("elsewhere")
	fake := *moved
	fake.StakeProof = forged

	s.receive(s.now, &wire.Response{Records: []wire.PeerRecord{{Record: &fake}}})
	require.Same(t, winner, s.Latest(winner))
	s.receive(s.now, &wire.Response{Records: []wire.PeerRecord{{Record: moved}}})
	require.Same(t, moved, s.Latest(winner))
	s.hear(1, n, all)
	require.NotContains(t, s.pool.Members, key(outside))
}

func TestANodeSaysThatItTakesDialsOnlyWhileItIsCalled(t *testing.T) {
	const n = 100
	s := newSubject(n)
	s.hear(3, n, all)
	require.False(t, s.TakesDials())
	require.Equal(t, wire.Accepted, s.ask(s.now, from(1), request(1, n, s.now)).Refusal)

	s.answers = percent(0)
	require.True(t, s.hear(20, n, all).TakesDials, "an outage says nothing of NAT")
	s.restart()
	s.answers = percent(100)
	require.True(t, s.hear(uncalledRounds, n, all).TakesDials)
	require.False(t, s.hear(2, n, all).TakesDials)
}
