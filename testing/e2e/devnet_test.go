package e2e

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ethereum/go-ethereum/p2p/enr"
	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/internal/application/service/awenr"
	"github.com/aetherweave/aetherweave/internal/foundation/base/version"
	"github.com/aetherweave/aetherweave/testing/devnet"
)

func TestFourStakedNodesFindEachOtherAndFinalize(t *testing.T) {
	net := launch(t, "--until-finalized")
	require.Len(t, net.Nodes, 4)
	net.untilAll("each has found the other three", net.Nodes, func(o devnet.Observation) bool {
		s := o.Status
		return s.Requesting && s.Stakers == 4 && s.GossipTable == 3 && s.PrivateTable == 3 && s.Overlay == 3 && o.Peers == 3
	})

	for _, node := range net.Nodes {
		command := strings.Join(node.Argv, " ")
		require.Equal(t, 1, strings.Count(command, "enr:"))
		require.NotContains(t, command, "--peer")

		record, _ := identity(t, node)
		contact, err := awenr.Contact(record)
		require.NoError(t, err)
		require.Equal(t, node.Observe(t.Context()).Status.Contact, contact.String())
		var subnets [8]byte
		require.NoError(t, record.Load(enr.WithEntry("attnets", &subnets)))
		require.NotZero(t, subnets, "Prysm keeps the subnet bits")

		log, err := os.ReadFile(node.Log)
		require.NoError(t, err)
		metrics := fetch(t, node.Metrics)
		require.Equal(t, []string{version.Prysm + "+aetherweave." + version.Release}, matches(`(?m)^prysm_version\{.*version="(.*)"\} 1`, metrics))
		require.Contains(t, metrics, "aetherweave_overlay_peers 3")
		require.NotContains(t, string(log), "Started discovery v5")
		require.NotContains(t, string(log)+metrics+fetch(t, node.Status), node.StakeID[2:])
		require.Contains(t, fetch(t, node.Pprof+"goroutine?debug=1"), `"aetherweave":"heartbeat"`)
	}
	requireAllThatWasReleased(t, surfacesOfNode(t, net.Nodes[0]))
	requireAnswersOverQUIC(t, net.Nodes[3])

	require.Zero(t, net.exitCode(t))
	require.Contains(t, net.output(), "Every node has finalized")
	require.NotContains(t, net.output(), "ALARM")
	net.requireNoProcessLeft()
}

// With Prysm's own pin of go-libp2p, an inbound QUIC handshake panics the node.
func requireAnswersOverQUIC(t *testing.T, node devnet.Node) {
	_, addresses := identity(t, node)
	target, err := peer.AddrInfoFromString(addresses[slices.IndexFunc(addresses, func(a string) bool { return strings.Contains(a, "quic") })])
	require.NoError(t, err)
	host, err := libp2p.New(libp2p.ListenAddrStrings("/ip4/127.0.0.1/udp/0/quic-v1"))
	require.NoError(t, err)
	defer host.Close()
	require.NoError(t, host.Connect(t.Context(), *target))
	require.Equal(t, 3, node.Observe(t.Context()).Status.Overlay, "and a stranger gains no place in the overlay")
}

func TestWithoutContactsTheSameNodesFindNobody(t *testing.T) {
	net := launch(t, "--no-contacts")
	// The alarm needs nine rounds, which is over twice what discovery takes.
	net.untilAll("each has raised the alarm", net.Nodes, func(o devnet.Observation) bool {
		require.Zero(t, int(o.Peers)+o.Status.GossipTable+o.Status.PrivateTable+o.Status.Overlay)
		return o.Status.Alarm && o.Status.Stake == "active"
	})
	status, _, err := tool(t, "status", "--url", net.Nodes[0].Status)
	require.NoError(t, err)
	require.Contains(t, status, "ECLIPSE ALARM")
	fetch(t, strings.TrimSuffix(net.Nodes[0].Metrics, "metrics")+"healthz")

	// While they run, there is an endpoint to be wrong about and a port to find taken.
	victim := net.Nodes[3]
	kill(t, victim.PID)
	damaged := filepath.Join(t.TempDir(), "key.json")
	require.NoError(t, os.WriteFile(damaged, []byte(`{"aetherweave_key": 1, "sec`), 0o600))
	taken := strings.Split(net.Nodes[0].Observe(t.Context()).Status.Contact, "/")[4]
	for cause, flag := range map[string][2]string{
		"there is no code at":      {"aetherweave-contract", "0x00000000000000000000000000000000000000aa"},
		"expected 40 hex digits":   {"aetherweave-contract", "0x1234"},
		"damaged: not a JSON key":  {"aetherweave-key", damaged},
		"open the discovery port":  {"aetherweave-port", taken},
		"not an ENR, a multiaddr":  {"bootstrap-node", "node-0"},
		"use aetherweave, hybrid ": {"discovery", "dht"},
	} {
		p := start(t, withFlag(victim.Argv, flag[0], flag[1])...)
		require.Equal(t, 1, p.exitCode(t), cause)
		lines := strings.Split(strings.TrimSpace(p.output()), "\n")
		require.Contains(t, lines[len(lines)-1], cause)
	}

	stock := start(t, append(withFlag(withFlag(victim.Argv, "aetherweave-contract", ""), "discovery", ""), "--bootstrap-node=")...)
	net.until("a node without a contract runs discv5", func() bool { return strings.Contains(stock.output(), "Started discovery v5") })
	require.Contains(t, stock.output(), "running as stock Prysm")
	require.Zero(t, stock.interrupt(t))

	require.Contains(t, net.output(), "node-3's beacon node ended")
	require.Zero(t, net.interrupt(t))
	net.requireNoProcessLeft()
}

func TestADevnetThatCannotFinalizeSaysWhy(t *testing.T) {
	dir := t.TempDir()
	stdout, stderr, err := tool(t, "devnet", "--dir", dir, "--nodes", "0", "--json")
	require.Error(t, err)
	require.Contains(t, stderr, "--nodes must be from 1")
	require.Contains(t, stdout, `"code": "failed"`)

	_, stderr, err = tool(t, "devnet", "--dir", dir, "--nodes", "1", "--until-finalized", "--deadline", "4s")
	require.Error(t, err)
	require.Contains(t, stderr, "by the deadline")

	bin := t.TempDir()
	for _, name := range []string{"geth", "validator"} {
		require.NoError(t, os.Symlink(binary(t, name), filepath.Join(bin, name)))
	}
	require.NoError(t, os.WriteFile(filepath.Join(bin, "beacon-chain"), []byte("#!/bin/sh\necho last words\nexit 3\n"), 0o700))
	_, stderr, err = tool(t, "devnet", "--dir", dir, "--nodes", "1", "--bin-dir", bin)
	require.Error(t, err)
	require.Contains(t, stderr, "node-0's beacon node ended (exit status 3)")
	require.Contains(t, stderr, "last words")
	(&network{t: t, dir: dir}).requireNoProcessLeft()

	_, stderr, err = tool(t, "devnet", "--dir", bin)
	require.Error(t, err)
	require.Contains(t, stderr, "not a devnet's")
}
