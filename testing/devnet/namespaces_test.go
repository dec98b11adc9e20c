//go:build long && linux

package devnet

import (
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/testing/devnet/internal/siege"
)

const (
	overlayLinks = `links_total{purpose="slot"}`
	// spreadMaxPeers is what the degree leaves open to strangers by default.
	spreadMaxPeers = 49
)

// rotates waits until each node has drawn as many new overlay peers as it has places.
func (s *spread) rotates(when string) {
	s.t.Helper()
	var before []int
	for i := range s.nodes {
		before = append(before, s.metric(i, overlayLinks))
	}
	s.untilAll("all have rotated their overlay peers "+when, func(i int, _ Observation) bool { return s.metric(i, overlayLinks) >= before[i]+spreadDegree })
}

// Every node dials from another address than it advertises.
func TestEightNodesInNamespacesFinalizeThroughRestartsAFloodAndALiar(t *testing.T) {
	runAttack(t)
	const nodes, restarted, victim = 8, 7, 3
	// Two cores cannot keep eight nodes to slots of 2 s.
	s := laySpread(t, Config{Nodes: nodes, Cheaters: 1, slotSeconds: 4})
	s.hosts.add("liar", hostAddress(101, 0))
	for i, m := range s.members {
		s.hosts.dialFrom(m.name, hostAddress(i, 1))
	}
	s.launch()
	s.finalizesAnew("at the start")
	s.rotates("in peace")
	searched := 0
	for i := range nodes {
		searched += s.metric(i, `links_total{purpose="subnet"}`)
	}
	require.Positive(t, searched, "subnet searches")

	lie := &liar{Dir: s.accomplices[0].dir, Victim: s.identity(victim).ENR, Contact: s.contact(0)}
	s.liars++
	s.run("liar", attack{Liar: lie}.command(t, "liar"))
	s.untilAll("all have heard the liar", func(_ int, o Observation) bool { return o.Status.PrivateTable == nodes })

	id := s.identity(restarted).ID
	for turn := range 7 {
		s.restart(restarted, []syscall.Signal{syscall.SIGTERM, syscall.SIGKILL}[turn%2])
		require.Equal(t, id, s.identity(restarted).ID)
	}
	s.finalizesAnew("after seven restarts")

	// By now the liar has named dozens of keys. A node that held them against the address would refuse this.
	s.restart(victim, syscall.SIGTERM)
	s.untilAll("the liar's victim has its peers again", func(i int, o Observation) bool { return i != victim || o.Peers >= nodes-2 })

	s.laySiege(72, nil).use(siege.Tactics{Mixed: true, Hoard: true, Targets: s.everyNode()})
	full := func(i int, o Observation) bool {
		return o.Peers >= spreadMaxPeers-10 && s.metric(i, "peers_turned_away_total") > 0
	}
	s.untilAll("free keys have filled every node", full)
	s.restart(restarted, syscall.SIGKILL)
	s.rotates("in the flood")
	s.finalizesAnew("in the flood")
	s.untilAll("the flood has lasted, and the liar too", func(i int, o Observation) bool { return full(i, o) && o.Status.PrivateTable == nodes })
}
