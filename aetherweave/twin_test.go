package aetherweave_test

import (
	"net/netip"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave"
)

func hasFoundItsTwin(m *member) bool { return m.Status().Problems["twin"] != "" }

func requireNobodyDenied(t *testing.T, members ...*member) {
	for _, m := range members {
		require.Zero(t, m.Status().Denied)
	}
}

func TestTwinsThatWaitForOneDepositFindEachOtherBeforeEitherCommits(t *testing.T) {
	t.Parallel()
	net := newNetwork(t, 2)
	stakers := net.members[:2:2]
	first := net.add(aetherweave.GenerateKey())
	second := net.add(first.cfg.Key)
	second.cfg.Contacts[0] = stakers[1].contact()
	net.chain.Deposit(first.cfg.Key.StakeID())
	net.start(net.members...)
	net.converge(stakers...)

	boundary := net.genesis.Add(epochRounds * time.Second)
	net.chain.MineAt(boundary.Add(-10 * time.Second))
	net.shift(boundary.Add(-4 * time.Second).Sub(net.time()))
	for _, m := range []*member{first, second} {
		net.eventually(func() bool { return m.Counters().StakeProofs.Count == 1 })
	}
	net.run(8)
	require.True(t, hasFoundItsTwin(first) || hasFoundItsTwin(second))
	require.Zero(t, min(first.Counters().ShareProofs.Count, second.Counters().ShareProofs.Count))
	requireNobodyDenied(t, stakers...)
}

func TestANodeThatReturnsFromAnOutageLeavesTheKeyToItsStandby(t *testing.T) {
	t.Parallel()
	net := newNetwork(t, 3)
	stakers, primary := net.members[:2:2], net.members[2]
	var down atomic.Bool
	primary.cfg.Filter = func(netip.Addr) bool { return !down.Load() }
	net.start(net.members...)
	net.converge(net.members...)

	down.Store(true)
	standby := net.add(primary.cfg.Key)
	net.run(1)
	net.start(standby)
	net.runUntil(5, func(m *member) bool { return m.Status().Requesting }, standby)
	committed := primary.Counters().ShareProofs.Count
	down.Store(false)
	net.runUntil(4, hasFoundItsTwin, primary)
	require.Equal(t, committed, primary.Counters().ShareProofs.Count)
	// The standby listens again if one of its checks has met the primary's record.
	net.runUntil(5, func(m *member) bool { return m.Status().Requesting }, standby)
	requireNobodyDenied(t, stakers...)
}
