//go:build long

package e2e

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/p2p/enode"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/contracts"
	"github.com/aetherweave/aetherweave/internal/rig/freeport"
	"github.com/aetherweave/aetherweave/internal/service/statusapi"
	"github.com/aetherweave/aetherweave/testing/devnet"
)

const trustedPeersRoute = "/prysm/v1/node/trusted_peers"

func trustedPeers(t *testing.T, node devnet.Node) int {
	reply, err := statusapi.Get[struct{ Peers []any }](t.Context(), node.BeaconAPI+trustedPeersRoute)
	require.NoError(t, err)
	return len(reply.Peers)
}

func trust(t *testing.T, node devnet.Node, address string) {
	body := strings.NewReader(fmt.Sprintf(`{"addr": %q}`, address))
	request, err := http.NewRequestWithContext(t.Context(), http.MethodPost, node.BeaconAPI+trustedPeersRoute, body)
	require.NoError(t, err)
	request.Header.Set("Content-Type", "application/json")
	response, err := http.DefaultClient.Do(request)
	require.NoError(t, err)
	defer response.Body.Close()
	require.Equal(t, http.StatusOK, response.StatusCode)
}

func TestStockPrysmGetsItsPeersFromAStakedCompanion(t *testing.T) {
	net := launch(t, "--nodes", "2", "--companions", "2")
	clients := net.Nodes[2:]
	whole := func(o devnet.Observation) bool {
		s := o.Status
		return s.Requesting && s.Stakers == 4 && s.PrivateTable == 3 && s.Overlay == 3 && o.Peers == 3 && len(s.Problems) == 0
	}
	net.untilAll("all four hold each other, and have finalized", net.Nodes, func(o devnet.Observation) bool { return whole(o) && o.Finalized > 0 })
	for _, node := range clients {
		require.Equal(t, devnet.Companion, node.Role)
		require.Contains(t, node.Argv[0], "stock-beacon-chain")
		require.Contains(t, node.Argv, "--bootstrap-node=")
		require.Zero(t, trustedPeers(t, node))
	}
	require.Contains(t, fetch(t, strings.Replace(clients[0].Status, statusapi.StatusPath, "/metrics", 1)), "aetherweave_overlay_peers 3")

	restarted := clients[0]
	signal(t, restarted.PID, syscall.SIGTERM)
	net.until("the companion says that its client is down", func() bool {
		return strings.Contains(fetch(t, restarted.Status), "the beacon API does not answer")
	})
	epoch := net.Nodes[0].Observe(t.Context()).HeadSlot / 8
	start(t, restarted.Argv...)
	net.untilAll("it has its peers again", clients[:1], func(o devnet.Observation) bool { return o.Status.Overlay == 3 && o.Finalized > epoch })

	signal(t, clients[1].CompanionPID, syscall.SIGTERM)
	require.Zero(t, trustedPeers(t, clients[1]))
	othersKey := filepath.Join(filepath.Dir(restarted.Key), "p2p.key")
	wrong := start(t, withFlag(clients[1].CompanionArgv, "consensus-key", othersKey)...)
	require.Equal(t, 1, wrong.exitCode(t))
	require.Contains(t, wrong.output(), "--consensus-key is not this client's")
}

func peersOf(t *testing.T, node devnet.Node) (ids []string) {
	reply, _ := statusapi.Get[struct {
		Data []struct {
			ID string `json:"peer_id"`
		}
	}](t.Context(), node.BeaconAPI+"/eth/v1/node/peers?state=connected")
	for _, peer := range reply.Data {
		ids = append(ids, peer.ID)
	}
	return ids
}

func TestBesideStockPrysmSlotsRotateAndNothingOutlastsThem(t *testing.T) {
	net := launch(t, "--nodes", "4", "--companions", "1")
	stakers, client := net.Nodes[:4], net.Nodes[4]
	allHold := func(count int) func(devnet.Observation) bool {
		return func(o devnet.Observation) bool { return o.Status.Overlay == count && o.Status.PrivateTable == count }
	}
	net.untilAll("all hold each other", net.Nodes, allHold(4))

	port, err := freeport.Next()
	require.NoError(t, err)
	signal(t, client.PID, syscall.SIGTERM)
	beacon := start(t, withFlag(client.Argv, "p2p-tcp-port", fmt.Sprint(port))...)
	net.until("a staker has the client's new port", func() bool {
		return strings.Contains(enrsAt(t, stakers[0]), fmt.Sprint(" ", port, " "))
	})

	// As a guest it is dialled by nobody, so that each link of the client is one that the test has caused.
	signal(t, client.CompanionPID, syscall.SIGTERM)
	beacon.interrupt(t)
	net.untilAll("the stakers have forgotten it", stakers, allHold(3))
	_, addresses := identity(t, stakers[0])
	own := addresses[slices.IndexFunc(addresses, func(address string) bool { return strings.Contains(address, "/tcp/") })]
	ownID := own[strings.LastIndex(own, "/")+1:]
	// Prysm can dial a --peer before it watches its connections, and then never lists that peer.
	start(t, client.Argv...)
	net.until("the client is up again", func() bool {
		_, err := statusapi.Get[struct{}](t.Context(), client.BeaconAPI+trustedPeersRoute)
		return err == nil
	})
	trust(t, client, own)
	net.until("the operator's own peer has connected", func() bool { return slices.Equal(peersOf(t, client), []string{ownID}) })
	guest := withFlag(withFlag(client.CompanionArgv, "consensus-key", ""), "degree", "1")
	companion := start(t, guest...)

	var held []string
	net.until("its one slot has gone to another staker, and the old link has ended", func() bool {
		peers := peersOf(t, client)
		if !slices.Contains(peers, ownID) {
			require.Empty(t, held, "the operator's own peer was dropped")
			return false
		}
		drawn := slices.DeleteFunc(peers, func(id string) bool { return id == ownID })
		if len(drawn) == 1 && (held == nil || held[len(held)-1] != drawn[0]) {
			held = append(held, drawn[0])
		}
		return len(held) > 1
	})

	net.until("the link stands without trust", func() bool { return trustedPeers(t, client) == 1 })
	// The crash must come before Prysm's next look at its trusted peers.
	require.Eventually(t, func() bool { return trustedPeers(t, client) > 1 }, patience, 10*time.Millisecond, "a dial is under way")
	require.NoError(t, companion.Process.Kill())
	net.until("only the operator's own peer is left", func() bool { return slices.Equal(peersOf(t, client), []string{ownID}) })
	next := start(t, guest...)
	net.until("the next start has met the client", func() bool { return strings.Contains(next.output(), "Supplying the client") })
	next.interrupt(t)
	require.Equal(t, 1, trustedPeers(t, client))
	net.until("nothing of it is left", func() bool { return slices.Equal(peersOf(t, client), []string{ownID}) })
}

// enrsAt lists the TCP ports in the ENRs that a node has for its peers.
func enrsAt(t *testing.T, node devnet.Node) (ports string) {
	reply, _ := statusapi.Get[struct{ Data []struct{ ENR string } }](t.Context(), node.BeaconAPI+"/eth/v1/node/peers?state=connected")
	for _, peer := range reply.Data {
		if record, err := enode.Parse(enode.ValidSchemes, strings.TrimRight(peer.ENR, "=")); err == nil {
			ports += fmt.Sprint(" ", record.TCP(), " ")
		}
	}
	return ports
}

func TestANetworkWhoseOnlyContactIsAnUnstakedBootnodeFinalizes(t *testing.T) {
	net := launch(t, "--nodes", "3", "--bootnode")
	boot, err := statusapi.Get[statusapi.Status](t.Context(), net.Bootnode.Status)
	require.NoError(t, err)
	printed, err := os.ReadFile(net.Bootnode.Log)
	require.NoError(t, err)
	require.Contains(t, string(printed), "Contact  "+boot.Contact)
	for _, node := range net.Nodes {
		require.Contains(t, node.Argv, "--bootstrap-node="+boot.Contact)
	}
	net.untilAll("the stakers hold each other, and have finalized", net.Nodes, func(o devnet.Observation) bool {
		return o.Status.PrivateTable == 2 && o.Status.Overlay == 2 && o.Finalized > 0
	})
	require.Contains(t, fetch(t, net.Bootnode.Status), `"stake":"none"`)
	require.Contains(t, fetch(t, net.Bootnode.Pprof+"goroutine?debug=1"), `"aetherweave":"responder"`)
}

// The first release's devnet is given our beacon node for every second staker.
func TestACheaterIsCaughtInANetworkThatIsHalfOfTheRelease(t *testing.T) {
	released, bin := filepath.Join(firstRelease.build(t), "bin"), t.TempDir()
	for _, name := range []string{"geth", "validator", "cheater-beacon-chain"} {
		require.NoError(t, os.Symlink(filepath.Join(released, name), filepath.Join(bin, name)))
	}
	either := fmt.Sprintf("#!/bin/sh\ncase \"$*\" in *node-[02]/*) exec %s \"$@\" ;; esac\nexec %s/beacon-chain \"$@\"\n", binary(t, "beacon-chain"), released)
	require.NoError(t, os.WriteFile(filepath.Join(bin, "beacon-chain"), []byte(either), 0o700))

	net := launchWith(t, filepath.Join(released, "aetherweave"), "--cheaters", "1", "--bin-dir", bin)
	honest, cheater := net.Nodes[:4], net.Nodes[4]
	net.untilAll("all have denied the cheater, and hold each other", honest, func(o devnet.Observation) bool {
		return o.Status.Denied == 1 && o.Status.GossipTable == 3 && o.Status.PrivateTable == 3
	})
	contract, err := contracts.NewStakingCaller(net.Contract, net.client())
	require.NoError(t, err)
	net.until("it is slashed", func() bool {
		slashed, err := contract.IsSlashed(nil, common.HexToHash(cheater.StakeID).Big())
		return err == nil && slashed
	})
	counters := strings.Split(fetch(t, honest[0].Metrics), "\n")
	require.True(t, slices.ContainsFunc(counters, func(line string) bool {
		return strings.HasPrefix(line, "aetherweave_version_1_calls_total ") && !strings.HasSuffix(line, " 0")
	}))
}
