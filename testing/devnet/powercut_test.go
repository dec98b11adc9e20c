//go:build long && linux

package devnet

import (
	"fmt"
	"net/netip"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ethereum/go-ethereum/p2p/enode"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/contracts/genesis"
)

// listening lists the addresses at which a node's consensus host listens, as Prysm gives them.
func (s *spread) listening(i int) (addresses []string) {
	said, err := ask[struct {
		Addresses []string `json:"p2p_addresses"`
	}](s, i, "/eth/v1/node/identity")
	require.NoError(s.t, err)
	for _, address := range said.Addresses {
		location, _, _ := strings.Cut(address, "/p2p/")
		addresses = append(addresses, location)
	}
	slices.Sort(addresses)
	return addresses
}

// The node that has lost power has no contact, and no flag that gives it an address.
func TestInNamespacesANodeThatStartsBeforeItsMachineHasAnAddressTakesItUp(t *testing.T) {
	const cut, caller = 0, 1
	s := laySpread(t, Config{Nodes: 2})
	m := s.members[cut]
	changeAddress := func(verb, prefix string) { s.hosts.ip("-n %s address %s %s dev eth0", namespace(m.name), verb, prefix) }
	changeAddress("delete", hostAddress(cut, 0)+"/16")
	s.startGeth(cut)
	s.run("beacon", on(m.name, slices.Concat([]string{
		filepath.Join(s.BinDir, "beacon-chain"), flag("aetherweave-contract", genesis.Address().Hex()), "--aetherweave-allow-private", "--bootstrap-node=",
	}, s.chainFlags(m))...))
	until := func(what string, holds func(Observation) bool) {
		(&spread{t: t, nodes: s.nodes[cut : cut+1]}).untilAll(what, func(_ int, o Observation) bool { return holds(o) })
	}
	until("the status names the cause", func(o Observation) bool {
		return strings.Contains(o.Status.Problems["address"], "no address but loopback")
	})
	require.Contains(t, s.listening(cut), "/ip4/127.0.0.1/tcp/13000")

	movesTo := func(family, ip string) {
		sockets := []string{fmt.Sprintf("/%s/%s/tcp/13000", family, ip), fmt.Sprintf("/%s/%s/udp/13000/quic-v1", family, ip)}
		until("it listens on "+ip+" alone, and says so", func(o Observation) bool {
			return o.Status.Problems["address"] == "" && strings.Contains(o.Status.Contact, "/"+ip+"/") && slices.Equal(s.listening(cut), sockets)
		})
		record := enode.MustParse(s.identity(cut).ENR)
		endpoint, _ := record.TCPEndpoint()
		require.Equal(t, netip.AddrPortFrom(netip.MustParseAddr(ip), consensusPort), endpoint)
	}
	// A router's advertisement often comes before a lease.
	changeAddress("add", "fd00::5/64 nodad")
	movesTo("ip6", "fd00::5")
	changeAddress("add", hostAddress(cut, 0)+"/16")
	movesTo("ip4", hostAddress(cut, 0))

	s.startGeth(caller)
	s.startBeacon(caller)
	s.untilAll("each holds the other in its overlay", func(_ int, o Observation) bool { return o.Status.Overlay == 1 && o.Peers == 1 })

	changeAddress("delete", hostAddress(cut, 0)+"/16")
	changeAddress("add", hostAddress(cut, 1)+"/16")
	movesTo("ip4", hostAddress(cut, 1))
}
