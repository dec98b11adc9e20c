//go:build long && linux

package devnet

import (
	"fmt"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// The chain's one other staker never starts, and the node's only peer is a stock node that it names with --peer.
func TestInNamespacesAHybridNodeKeepsItsOperatorsPeerFromEachStart(t *testing.T) {
	const ours, stock = 0, 2
	s := laySpread(t, Config{Nodes: 2, Stock: 1})
	s.shareValidators(stock)
	friend, err := s.members[stock].peerID()
	require.NoError(t, err)
	s.more[stock] = []string{"--bootstrap-node=", "--min-sync-peers=0"}
	s.more[ours] = []string{"--discovery=hybrid", syncFromOnePeer, fmt.Sprintf("--peer=/ip4/%s/tcp/%d/p2p/%s", hostAddress(stock, 0), consensusPort, friend)}
	s.startGeth(ours)
	s.startGeth(stock)
	s.startBeacon(stock)
	s.run("validator", on(s.members[stock].name, s.validatorCommand(s.members[stock])...))
	observe := func(i int) Observation { return s.nodes[i].Observe(t.Context()) }
	require.Eventually(t, func() bool { return observe(stock).HeadSlot > 0 }, 3*time.Minute, time.Second)

	for range 3 {
		s.startBeacon(ours)
		require.Eventually(t, func() bool { return observe(ours).Status.Peers.Fallback == 1 }, time.Minute, 100*time.Millisecond)
		require.Eventually(t, func() bool { return observe(ours).Peers == 1 }, 5*time.Second, 100*time.Millisecond, "Prysm lists the peer once it has greeted it")
		// Prysm hangs up after ten seconds on a caller that has sent no status.
		require.Never(t, func() bool { return observe(ours).Status.Peers.Fallback == 0 }, 15*time.Second, 100*time.Millisecond)
		require.Equal(t, uint64(1), observe(stock).Peers)
		require.Eventually(t, func() bool { return observe(ours).HeadSlot >= observe(stock).HeadSlot }, time.Minute, 100*time.Millisecond)
		require.Zero(t, observe(ours).Status.Budgets)
		s.end(s.beacons[ours], syscall.SIGTERM)
	}
}
