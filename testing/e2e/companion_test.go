//go:build long

package e2e

import (
	"fmt"
	"net/http"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/ethereum/go-ethereum/p2p/enode"
	"github.com/ethereum/go-ethereum/p2p/enr"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/contracts"
	"github.com/aetherweave/aetherweave/internal/application/rig/freeport"
	"github.com/aetherweave/aetherweave/internal/application/service/statusapi"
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

// stakedAloneCommands returns the flags of the two commands in docs/node.md, each as --name or --name=value.
func stakedAloneCommands(t *testing.T, placeholders *strings.Replacer) (prysm, companion []string) {
	page, err := os.ReadFile("../../docs/node.md")
	require.NoError(t, err)
	block := regexp.MustCompile("(?s)### On staked peers alone\n.*?```sh\n(.*?)```").FindSubmatch(page)
	require.NotNil(t, block)
	commands := strings.Split(strings.ReplaceAll(strings.TrimSpace(string(block[1])), "\\\n", ""), "\n")
	require.Len(t, commands, 2)
	flags := func(command string) (all []string) {
		for _, flag := range strings.Split(command, " --")[1:] {
			all = append(all, "--"+placeholders.Replace(strings.Join(strings.Fields(flag), "=")))
		}
		return all
	}
	return flags(commands[0]), flags(commands[1])
}

func valueOf(argv []string, name string) string {
	prefix := "--" + name + "="
	return strings.TrimPrefix(argv[slices.IndexFunc(argv, func(arg string) bool { return strings.HasPrefix(arg, prefix) })], prefix)
}

func withoutFlags(argv []string, names ...string) []string {
	return slices.DeleteFunc(slices.Clone(argv), func(arg string) bool {
		name, _, _ := strings.Cut(arg, "=")
		return slices.Contains(names, strings.TrimPrefix(name, "--"))
	})
}

// restartAsDocumented replaces the devnet's client and its companion. The client makes a new key, so no earlier record
// leads to it.
func (net *network) restartAsDocumented(node devnet.Node) (prysm []string, client *process) {
	t := net.t
	signal(t, node.CompanionPID, syscall.SIGTERM)
	signal(t, node.PID, syscall.SIGTERM)
	prysm, companion := stakedAloneCommands(t, strings.NewReplacer(
		"PRYSM_DATADIR", valueOf(node.Argv, "datadir"), "13000", valueOf(node.Argv, "p2p-tcp-port"), "http://127.0.0.1:3500", node.BeaconAPI,
		"ADDRESS", net.Contract.Hex(), "http://127.0.0.1:8545", node.EthRPC, "CONTACT", valueOf(node.CompanionArgv, "contact"), "YOUR_PUBLIC_IP", "127.0.0.1",
	))
	// What is kept of the devnet's own flags is its chain, its stake, its ports and loopback.
	prysm = slices.Concat(withoutFlags(node.Argv, "p2p-priv-key", "p2p-static-id", "p2p-tcp-port", "datadir"), prysm)
	start(t, slices.Concat(withoutFlags(node.CompanionArgv, "contract", "rpc", "contact", "beacon-api", "consensus-key", "consensus-port"), companion)...)
	return prysm, start(t, prysm...)
}

// forkOf returns an ENR's "eth2" and "nfd".
func forkOf(record *enode.Node) string {
	var forkID, next []byte
	_, _ = record.Load(enr.WithEntry("eth2", &forkID)), record.Load(enr.WithEntry("nfd", &next))
	return fmt.Sprintf("%x %x", forkID, next)
}

// untilStakedAlone waits for the client to hold the stakers and nobody else, and for each of them to hold the
// client, by a record that has the same fork entries as Prysm has given their own.
func (net *network) untilStakedAlone(when string, stakers []devnet.Node, client devnet.Node, fromSlot uint64) {
	t := net.t
	net.untilAll("all hold each other "+when, net.Nodes, func(o devnet.Observation) bool {
		s := o.Status
		return s.Requesting && s.Overlay == len(stakers) && o.Peers == uint64(len(stakers)) && len(s.Problems) == 0 && o.HeadSlot >= fromSlot
	})
	key, err := crypto.LoadECDSA(filepath.Join(valueOf(client.Argv, "datadir"), "network-keys"))
	require.NoError(t, err)
	for _, staker := range stakers {
		net.until(staker.Name+" has the built record "+when, func() bool {
			own, _ := identity(t, staker)
			return slices.ContainsFunc(recordsAt(t, staker), func(record *enode.Node) bool {
				return record.ID() == enode.PubkeyToIDV4(&key.PublicKey) && fmt.Sprint(record.TCP()) == valueOf(client.Argv, "p2p-tcp-port") && forkOf(record) == forkOf(own)
			})
		})
		own, addresses := identity(t, staker)
		t.Log("the fork entries are", forkOf(own))
		require.Contains(t, peersOf(t, client), path.Base(addresses[0]))
	}
	_, err = statusapi.Get[struct{}](t.Context(), client.BeaconAPI+"/eth/v1/node/identity")
	require.ErrorContains(t, err, "500", "the client has no ENR")
}

func TestStockPrysmRunsOnStakedPeersAloneAsTheManualSays(t *testing.T) {
	net := launch(t, "--nodes", "2", "--companions", "1")
	stakers, node := net.Nodes[:2], net.Nodes[2]
	prysm, client := net.restartAsDocumented(node)
	net.untilStakedAlone("at the start", stakers, node, 1)
	net.untilAll("all have finalized", net.Nodes, func(o devnet.Observation) bool { return o.Finalized > 0 })

	client.interrupt(t)
	epoch := stakers[0].Observe(t.Context()).HeadSlot / 8
	start(t, prysm...)
	net.untilStakedAlone("after the client's restart", stakers, node, 8*(epoch+1))
	net.untilAll("all have finalized again", net.Nodes, func(o devnet.Observation) bool { return o.Finalized >= epoch })
}

func TestTheBuiltRecordCrossesFuluAndABlobForkWithStockPrysm(t *testing.T) {
	net := launch(t, "--nodes", "2", "--companions", "1", "--fulu")
	stakers, node := net.Nodes[:2], net.Nodes[2]
	net.restartAsDocumented(node)
	for epoch := range uint64(3) {
		net.untilStakedAlone(fmt.Sprint("in epoch ", epoch), stakers, node, 32*epoch+2)
	}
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

func TestBesideStockPrysmOverlayPeersRotateAndNoLinkOutlastsItsPlace(t *testing.T) {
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

	// The client comes back as a guest with a new key, since the stakers' tickets for its old one outlast their tables.
	// Nobody dials it then, so each of its links is one that the test has caused.
	signal(t, client.CompanionPID, syscall.SIGTERM)
	beacon.interrupt(t)
	net.untilAll("the stakers have forgotten it", stakers, allHold(3))
	_, addresses := identity(t, stakers[0])
	own := addresses[slices.IndexFunc(addresses, func(address string) bool { return strings.Contains(address, "/tcp/") })]
	ownID := own[strings.LastIndex(own, "/")+1:]
	// Prysm can dial a --peer before it watches its connections, and then never lists that peer.
	start(t, withoutFlags(client.Argv, "p2p-priv-key")...)
	net.until("the client is up again", func() bool {
		_, err := statusapi.Get[struct{}](t.Context(), client.BeaconAPI+trustedPeersRoute)
		return err == nil
	})
	trust(t, client, own)
	net.until("the operator's own peer has connected", func() bool { return slices.Equal(peersOf(t, client), []string{ownID}) })
	guest := withFlag(withFlag(client.CompanionArgv, "consensus-key", ""), "degree", "1")
	companion := start(t, guest...)

	var held []string
	net.until("its one place has gone to another staker, and the old link has ended", func() bool {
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
	require.Eventually(t, func() bool { return trustedPeers(t, client) > 1 }, hangTimeout, 10*time.Millisecond, "a dial is under way")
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
	for _, record := range recordsAt(t, node) {
		ports += fmt.Sprint(" ", record.TCP(), " ")
	}
	return ports
}

func recordsAt(t *testing.T, node devnet.Node) (records []*enode.Node) {
	reply, _ := statusapi.Get[struct{ Data []struct{ ENR string } }](t.Context(), node.BeaconAPI+"/eth/v1/node/peers?state=connected")
	for _, peer := range reply.Data {
		if record, err := enode.Parse(enode.ValidSchemes, strings.TrimRight(peer.ENR, "=")); err == nil {
			records = append(records, record)
		}
	}
	return records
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

// The devnet of 0.1.0 is given our beacon node for every second staker.
func TestACheaterIsCaughtInANetworkThatIsHalfOfTheRelease(t *testing.T) {
	released, bin := filepath.Join(release010.tree(t), "bin"), t.TempDir()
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
