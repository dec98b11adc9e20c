//go:build long && linux

package devnet

import (
	"os"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"
)

// untilAll fails as soon as any node denies a key, which is where a slash would begin.
func TestInNamespacesAFailoverToACopyOfTheKeyCostsNoDeposit(t *testing.T) {
	const primary, standby = 3, 4
	s := laySpread(t, Config{Nodes: 4, Guests: 1, slotSeconds: 4})
	s.shareValidators(0, 1, 2)
	key, err := os.ReadFile(s.members[primary].path("beacon/aetherweave/key.json"))
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(s.members[standby].path("beacon/aetherweave/key.json"), key, 0o600))
	members, nodes := s.members, s.nodes
	s.members, s.nodes = members[:standby], nodes[:standby]
	s.launch()
	s.untilAll("all four commit", s.settled)

	uplink := func(state string) {
		s.hosts.ip("-n %s link set %s %s", namespace("bridge"), members[primary].name, state)
	}
	uplink("down")
	s.members, s.nodes = members, nodes
	s.startGeth(standby)
	s.startBeacon(standby)
	commits := func(node int) func(int, Observation) bool {
		return func(i int, o Observation) bool { return i != node || (o.Status.Requesting && o.Status.Protected) }
	}
	s.untilAll("the standby commits", commits(standby))

	uplink("up")
	s.untilAll("the primary has found its twin", func(i int, o Observation) bool { return i != primary || o.Status.Problems["twin"] != "" })
	epoch := s.epoch()
	s.untilAll("all have finalized beside the two", func(i int, o Observation) bool { return o.Finalized >= epoch && commits(standby)(i, o) })

	s.end(s.beacons[standby], syscall.SIGTERM)
	s.members, s.nodes = members[:standby], nodes[:standby]
	s.end(s.beacons[primary], syscall.SIGTERM)
	s.startBeacon(primary)
	s.untilAll("the primary has its key back", commits(primary))
}
