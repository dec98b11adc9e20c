package aetherweave_test

import (
	"encoding/json"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/aetherweave/adversary"
)

func TestStakersFindEachOtherAndGuestsOnlyFindThem(t *testing.T) {
	t.Parallel()
	net := newNetwork(t, 4)
	stakers := slices.Clone(net.members)
	stakers[1].cfg.SeedMode, stakers[2].cfg.SeedMode = aetherweave.SeedOpen, aetherweave.SeedFull
	for range 20 {
		net.add(aetherweave.GenerateKey())
	}
	net.start(net.members...)
	net.converge(stakers...)
	net.run(2)
	net.runUntil(6, func(m *member) bool { return m.Status().UsualRatio == 1 }, stakers...)

	for i, m := range stakers {
		require.ElementsMatch(t, keysOfMembers(slices.Concat(stakers[:i], stakers[i+1:])...), keysOf(m.PrivateTable()))
		status := m.Status()
		require.Equal(t, aetherweave.Status{
			Round: net.round(), Epoch: 1, Stakers: 4, Protected: true, Stake: "active", Requesting: true, TakesDials: true,
			GossipTable: 3, PrivateTable: 3, SliceRatio: 1,
			ContractVersion: 2, UsualRatio: 1, AnsweredRatio: 1, Problems: map[string]string{},
		}, status)

		shown, err := json.Marshal([]any{status, m.Counters()})
		require.NoError(t, err)
		stakeID := m.cfg.Key.StakeID()
		for _, spelling := range []string{stakeID.Hex()[2:], stakeID.Big().String()} {
			require.NotContains(t, m.log.String()+string(shown), spelling)
		}
		require.Contains(t, m.log.String(), "development proving keys")
	}
	for _, guest := range net.members[4:] {
		require.ElementsMatch(t, keysOfMembers(stakers...), keysOf(guest.PrivateTable()))
		require.Equal(t, "none", guest.Status().Stake)
	}
}

func TestNobodyLosesPeersAcrossEpochsWhileStakesComeAndGo(t *testing.T) {
	t.Parallel()
	net := newNetwork(t, 3)
	stayers, leaver, joiner := net.members[:2:2], net.members[2], net.add(aetherweave.GenerateKey())
	net.start(net.members...)
	net.converge(net.members[:3]...)
	net.chain.Deposit(joiner.cfg.Key.StakeID())
	net.chain.Unstake(leaver.cfg.Key.StakeID())

	boundary := net.genesis.Add(epochRounds * time.Second)
	net.chain.MineAt(boundary.Add(-10 * time.Second))
	net.shift(boundary.Add(-4 * time.Second).Sub(net.time()))
	for _, m := range stayers {
		net.eventually(func() bool { return m.Counters().StakeProofs.Count == 2 }, "the next root is proved in the freeze")
	}
	net.eventually(func() bool { return joiner.Counters().StakeProofs.Count == 1 })
	net.run(3)
	require.Equal(t, "pending", joiner.Status().Stake)
	require.Equal(t, "leaving", leaver.Status().Stake)

	// The joiner listens for a twin in its first two rounds.
	for _, known := range []int{2, 2, 3} {
		net.run(1)
		for _, m := range stayers {
			require.True(t, m.Status().Requesting)
			require.Contains(t, keysOf(m.PrivateTable()), leaver.cfg.Key.NetPk(), "its record is under the previous root")
			require.Equal(t, known, m.Status().GossipTable)
		}
	}
	require.Equal(t, "active", joiner.Status().Stake)
	require.False(t, leaver.Status().Requesting)
}

func TestARestartedNodeRejoinsWithItsContactDown(t *testing.T) {
	t.Parallel()
	net := newNetwork(t, 4)
	net.start(net.members...)
	net.converge(net.members...)
	net.run(1)
	restarted := net.members[3]
	restarted.stop()
	net.members[0].stop()
	net.run(7) // until its record has expired, so that nobody calls it

	net.start(restarted)
	require.ElementsMatch(t, keysOfMembers(net.members[1:3]...), keysOf(restarted.PrivateTable()))
	require.False(t, restarted.Status().Requesting)
	net.converge(net.members[1:]...)
}

func TestPrivateAddressesInRecordsAreNeverDialled(t *testing.T) {
	t.Parallel()
	net := newNetwork(t, 3)
	// Every dial and every connection passes the filter first, so here it is the mock dialer too.
	var mu sync.Mutex
	asked := map[string]bool{}
	for i, m := range net.members {
		m.cfg.Filter = func(address netip.Addr) bool {
			mu.Lock()
			defer mu.Unlock()
			asked[address.String()] = asked[address.String()] || i == 0
			return address.IsLoopback()
		}
	}
	victim := net.members[0]
	victim.cfg.AllowPrivateAddresses = false
	net.members[1].cfg.Addresses = plainAddress(netip.MustParseAddrPort("10.0.0.1:13100"))
	net.members[2].cfg.Addresses = plainAddress(netip.MustParseAddrPort("[::ffff:100.64.0.1]:13100"))
	net.start(net.members...)
	net.runUntil(8, func(m *member) bool { return m.Status().GossipTable == 2 }, victim)
	net.run(1)

	require.Empty(t, victim.PrivateTable())
	require.Empty(t, victim.Remembered())
	require.Positive(t, victim.Counters().RequestsSent["filtered"])
	require.Contains(t, victim.Status().Problems["address"], "not a public address")
	mu.Lock()
	defer mu.Unlock()
	for address, byVictim := range asked {
		require.Equal(t, address == "127.0.0.1", byVictim, address)
	}
}

func alarmed(m *member) bool { return m.Status().Alarm }
func quiet(m *member) bool   { return !m.Status().Alarm && !m.Status().Flagged }

func TestANodeWhoseOnlyContactWithholdsRaisesTheAlarm(t *testing.T) {
	t.Parallel()
	net := newNetwork(t, 5)
	attacker, victim := net.members[3], net.members[4]
	attacker.options = append(attacker.options, adversary.Withhold(func(key aetherweave.NetPk) bool { return key == attacker.cfg.Key.NetPk() }))
	victim.cfg.Contacts = []aetherweave.Contact{attacker.contact()}
	net.start(net.members...)

	require.GreaterOrEqual(t, net.runUntil(12, alarmed, victim), 5, "not during start-up")
	require.Contains(t, victim.Status().Problems["eclipse"], "add bootstrap contacts")
	require.Contains(t, victim.log.String(), "ECLIPSE ALARM")
	require.InDelta(t, 0.25, victim.Status().SliceRatio, 0)

	victim.Suggest(net.members[0].contact())
	net.runUntil(4, quiet, victim)
	require.Empty(t, victim.Status().Problems)
}

func TestTheSmallerSideOfAPartitionRaisesTheAlarmAndHeals(t *testing.T) {
	t.Parallel()
	net := newNetwork(t, 6)
	var cut atomic.Bool
	for i, m := range net.members {
		// The smaller side has no working contact across the cut, only its remembered peers.
		own, other := "127.0.0.2", "127.0.0.3"
		if i >= 4 {
			own, other = other, own
		}
		net.place(m, own)
		m.cfg.Contacts = []aetherweave.Contact{net.members[0].contact()}
		m.cfg.Filter = func(address netip.Addr) bool { return !cut.Load() || address.String() != other }
	}
	net.start(net.members...)
	net.converge(net.members...)
	net.run(1)

	cut.Store(true)
	smaller := net.members[4:]
	t.Logf("the alarm took %d rounds", net.runUntil(5, alarmed, smaller...))
	net.members[0].stop()
	restarted := smaller[0]
	restarted.stop()
	net.start(restarted)
	for range 8 {
		require.Contains(t, []string{"fall", "unanswered"}, restarted.Status().AlarmCause, "a restart forgets nothing")
		net.run(1)
	}
	net.runUntil(8, func(m *member) bool { return m.Status().GossipTable == 1 }, smaller...)

	cut.Store(false)
	net.runUntil(5, quiet, net.members[1:]...)
}
