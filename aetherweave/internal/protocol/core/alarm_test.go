package core

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/alarm"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

func TestTheFlagIsThePapersRule(t *testing.T) {
	for _, c := range []struct {
		n       uint64
		heard   int
		flagged bool
	}{{10_000, 300, true}, {10_000, 301, false}, {4, 2, true}, {4, 3, false}, {1, 0, false}} {
		a := newTurnout(DefaultTheta)
		a.weigh(c.heard, NewSize(4, c.n))
		require.Equal(t, c.flagged, a.Flagged, c)
	}
}

func TestADeniedKeyIsNotMissed(t *testing.T) {
	net := newNetwork(t, 5, Open, 1)
	net.batches = func(i int) int { return 1 + i/4 }
	net.run(10)
	for _, nd := range net.nodes[:4] {
		require.Equal(t, Health{Heard: 3, Expected: 3}, nd.Status().Health)
	}
}

func TestTheAlarmIsSteadierThanTheFlag(t *testing.T) {
	const rounds = 100_000
	random, size := rand.New(rand.NewPCG(1, 1)), NewSize(4, 100)
	a := newTurnout(DefaultTheta)
	flags, alarms := 0, 0
	for range rounds {
		heard := 0
		for range 100 {
			if random.Float64() < 0.9*size.Density() {
				heard++
			}
		}
		raised := a.Raised
		a.weigh(heard, size)
		if a.Flagged {
			flags++
		}
		if a.Raised && !raised {
			alarms++
		}
	}
	require.InDelta(t, 0.125, float64(flags)/rounds, 0.005)
	require.Less(t, alarms, flags/100)
}

func TestAHealthyNetworkOfAHundredRaisesNoAlarm(t *testing.T) {
	net := newNetwork(t, 100, Private, 1)
	for round := range 50 {
		net.round()
		for i, nd := range net.nodes {
			require.False(t, nd.Status().Alarm(), "node %d in round %d", i, round)
		}
	}
}

func TestRespondersThatFillOnlyTheGossipSliceRaiseThePrivateAlarm(t *testing.T) {
	const n = 2500
	nd, random := newNode(0, n, Private), rand.New(rand.NewPCG(1, 1))
	for round := range wire.Round(1 + alarm.Grace + alarm.ConfirmationRounds) {
		now := nd.cfg.RoundStart(firstRound + round)
		nd.BeginRound(now, entropy(random), nil)
		shown := everyone(n, now)
		shown.Records = slices.DeleteFunc(shown.Records, func(peer wire.PeerRecord) bool {
			return indexOf(peer.Record.NetPk) > n/4 && nd.gossip.score(peer.Record.NetPk) > nd.size.MaxScore
		})
		nd.receive(now, shown)
	}
	require.False(t, nd.Status().Health.Flagged)
	require.True(t, nd.Status().PrivateHealth.Raised)
}

func TestRecordsThatExpireBeforeTheyCouldBeCalledAreNotHeard(t *testing.T) {
	nd := startedNode(100)
	nd.cfg.RecordExpiry = 3 * roundLength
	nd.receive(begin, everyone(100, begin.Add(-5*roundLength/2)))
	require.NotEmpty(t, nd.GossipTable())
	require.Empty(t, nd.BeginRound(begin.Add(roundLength), entropy(rand.New(rand.NewPCG(1, 1))), nil).Calls)
	require.True(t, nd.Status().Health.Flagged)
}

func TestTheSmallerSideOfAPartitionRaisesTheAlarmAndHeals(t *testing.T) {
	const n, side = 225, 90
	net := newNetwork(t, n, Open, 1)
	net.run(5)
	net.copies = func(from, to int) int { return map[bool]int{true: 1}[from >= n-side == (to >= n-side)] }
	// A round is judged when the next begins.
	net.run(5 + 1)
	for _, nd := range net.nodes[n-side:] {
		require.True(t, nd.Status().Health.Raised)
	}

	// By then neither side holds a record of the other, and only contacts can join them.
	net.run(10)
	require.GreaterOrEqual(t, indices(net.nodes[n-1].GossipTable())[0], n-side)
	net.copies = func(int, int) int { return 1 }
	net.run(7 + alarm.ConfirmationRounds)
	for i, nd := range net.nodes {
		require.False(t, nd.Status().Health.Raised, "node %d", i)
	}
}

func TestANodeWhoseContactWithholdsRaisesTheAlarmAfterStartingUp(t *testing.T) {
	const n, victim, firstAttacker = 100, 2, 75
	net := newNetwork(t, n, Open, 1)
	contacts := []keys.NetPk{key(firstAttacker)}
	net.contacts = func(i int) []keys.NetPk {
		if i == victim {
			return contacts
		}
		return []keys.NetPk{key(0), key(1)}
	}
	net.tamper = func(responder int, response *wire.Response) {
		if responder >= firstAttacker {
			response.Records = slices.DeleteFunc(response.Records, func(p wire.PeerRecord) bool { return indexOf(p.Record.NetPk) < firstAttacker })
		}
	}
	health := func() Health { return net.nodes[victim].Status().Health }
	net.run(1 + alarm.Grace)
	require.True(t, health().Flagged)
	require.False(t, health().Raised)
	net.run(2 * alarm.ConfirmationRounds)
	require.True(t, health().Raised)

	contacts = append(contacts, key(0))
	net.run(6)
	require.False(t, health().Raised)
}

func TestUnderTheAlarmContactsGetAQuarterOfAFullTablesQuota(t *testing.T) {
	nd := startedNode(100)
	nd.health.turnout.Raised = true
	var contacts []keys.NetPk
	var peers []Call
	for i := range 40 {
		peers, contacts = append(peers, Call{To: key(1 + i), Record: record(1+i, begin)}), append(contacts, key(50+i))
	}
	calls := nd.withContacts(peers, contacts)
	require.Len(t, calls, 40)
	require.Len(t, slices.DeleteFunc(calls, func(c Call) bool { return c.Record != nil }), 10)
}
