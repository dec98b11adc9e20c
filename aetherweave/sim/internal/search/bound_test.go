package search

import (
	"testing"

	"github.com/stretchr/testify/require"
)

// The bounds of docs/lottery.md, as multiples of f.
const (
	withoutControl = 1.1
	unseenBound    = 1.4
)

func TestTheAttacksThatBrokeTheOldRulesFail(t *testing.T) {
	const stakers = 100
	for _, attack := range []string{oneRoundInFive, disguise, threeAllowances, idleDeposits, restartsFromTheStart} {
		found := replay(t, stakers, 0.333, attack)
		require.Less(t, found.Mean.UnseenRatio, unseenBound)
		require.Zero(t, found.SilentEclipses+found.SilentCuts)
	}
	require.Less(t, replay(t, stakers, 0.05, floodAndWithhold).Mean.ShareRatio, withoutControl)
	require.Less(t, replay(t, stakers, 0.15, countedTwice).Mean.Alarmed, 0.01)
}

func TestTheBoundIsNearlyReachedAndNotPassed(t *testing.T) {
	for _, attack := range []string{"then.empties=0.25", "then.hides=0.12,then.empties=0.15", "period=20,burst=2,then.empties=0.65,first.empties=0.1"} {
		found := replay(t, 100, 0.2, attack)
		require.Less(t, found.Mean.UnseenRatio, unseenBound)
		require.Greater(t, found.Mean.UnseenRatio, 1.15)
	}
}

func TestBehindNATANewNodeKeepsItsWeakerBoundAndAnOldOneTheStronger(t *testing.T) {
	const alpha, nat, theta = 0.1, 0.45, 0.75
	const attack = "nat=0.5,then.hides_dialable=0.5"
	fair := alpha / (1 - nat)
	young := replay(t, 100, alpha, attack+",from_start=1").Mean.UnseenRatio
	require.Greater(t, young, unseenBound)
	require.Less(t, young*fair, alpha/(theta-nat))
	require.Less(t, replay(t, 100, alpha, attack).Mean.UnseenRatio, unseenBound)
}
