//go:build long

package e2e

import (
	"fmt"
	"net/http"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/internal/application/service/statusapi"
	"github.com/aetherweave/aetherweave/testing/devnet"
)

const slotLength = 2 * time.Second

func (net *network) slot() uint64 {
	return uint64(max(time.Since(time.Unix(net.GenesisTime, 0)), 0) / slotLength)
}

func blockRoot(t *testing.T, node devnet.Node, block string) string {
	reply, _ := statusapi.Get[struct{ Data struct{ Root string } }](t.Context(), node.BeaconAPI+"/eth/v1/beacon/blocks/"+block+"/root")
	return reply.Data.Root
}

// restartInTheFirstEpoch leaves two nodes with blocks in their databases that fork choice no longer has.
func (net *network) restartInTheFirstEpoch(more ...string) (restarted []*process) {
	net.untilAll("the chain has its first blocks", net.Nodes, func(o devnet.Observation) bool { return o.HeadSlot >= 2 })
	pair := net.Nodes[2:4]
	for _, node := range pair {
		require.NoError(net.t, syscall.Kill(node.PID, syscall.SIGKILL))
	}
	for _, node := range pair {
		require.Eventually(net.t, func() bool { return syscall.Kill(node.PID, 0) != nil }, hangTimeout, 10*time.Millisecond)
		restarted = append(restarted, start(net.t, slices.Concat(withFlag(node.Argv, "min-sync-peers", "0"), more)...))
	}
	return restarted
}

// With --min-sync-peers=0 they skip the initial sync, as they would anyway if they were up within the epoch.
func TestTwoNodesThatRestartInTheFirstEpochRejoinTheOthers(t *testing.T) {
	net := launch(t)
	net.restartInTheFirstEpoch()
	net.untilAll("all have finalized, which neither half can alone", net.Nodes, func(o devnet.Observation) bool { return o.Finalized > 1 })
}

func TestStockPrysmThatRestartsInTheFirstEpochCondemnsTheOthersChain(t *testing.T) {
	net := launch(t, "--nodes", "2", "--stock", "2")
	net.untilAll("all are peers", net.Nodes, func(o devnet.Observation) bool { return o.Peers == 3 })
	stock := net.restartInTheFirstEpoch("--verbosity=debug")
	net.until("it takes a good block for the child of a bad one", func() bool {
		return slices.ContainsFunc(stock, func(p *process) bool { return strings.Contains(p.output(), "has an invalid parent") })
	})
}

// requireSyncing asks what a validator client and an operator would.
func requireSyncing(t *testing.T, node devnet.Node, leastDistance uint64) {
	reply, err := statusapi.Get[struct {
		Data struct {
			Syncing  bool   `json:"is_syncing"`
			Distance uint64 `json:"sync_distance,string"`
		}
	}](t.Context(), node.BeaconAPI+"/eth/v1/node/syncing")
	require.NoError(t, err)
	require.True(t, reply.Data.Syncing)
	require.Greater(t, reply.Data.Distance, leastDistance)

	health, err := http.Get(node.BeaconAPI + "/eth/v1/node/health")
	require.NoError(t, err)
	defer health.Body.Close()
	require.Equal(t, http.StatusPartialContent, health.StatusCode)

	log, err := os.ReadFile(node.Log)
	require.NoError(t, err)
	require.Contains(t, string(log), "Cannot import blocks")
	require.Contains(t, string(log), "Syncing, and waiting")
}

// The two stakers that it can choose are cut off from the chain, and only stock nodes have it.
func TestAHybridNodeWhoseStakersAreBehindSyncsFromStrangersAndSaysSo(t *testing.T) {
	net := launch(t, "--nodes", "3", "--stock", "2")
	net.untilAll("all are peers", net.Nodes, func(o devnet.Observation) bool { return o.Peers == 4 && o.HeadSlot > 4 })
	// Node 0 goes on as stock Prysm, with its third of the validators.
	producer, behind, returning := net.Nodes[0], net.Nodes[1], net.Nodes[2]
	for _, pid := range []int{producer.PID, returning.PID, behind.EthPID} {
		signal(t, pid, syscall.SIGTERM)
	}
	argv := slices.DeleteFunc(slices.Clone(producer.Argv), func(arg string) bool {
		return strings.HasPrefix(arg, "--aetherweave") || strings.HasPrefix(arg, "--discovery")
	})
	argv[0] = binary(t, "stock-beacon-chain")
	start(t, append(withFlag(argv, "min-sync-peers", "0"), "--sync-from=head")...)
	left := net.slot()
	net.untilAll("stock nodes are three epochs on", net.Nodes[3:], func(o devnet.Observation) bool { return o.HeadSlot > left+24 })
	require.LessOrEqual(t, behind.Observe(t.Context()).HeadSlot, left+1)
	requireSyncing(t, behind, 16)

	start(t, returning.Argv...)
	said := false
	net.untilAll("it has caught up", net.Nodes[2:3], func(o devnet.Observation) bool {
		said = said || (o.Status.UsesStrangers && o.HeadSlot > left+16)
		return said && !o.Syncing && o.HeadSlot+8 > net.slot()
	})
	require.Contains(t, fetch(t, returning.Metrics), "aetherweave_uses_strangers ")
}

func (net *network) requireSyncsFromACheckpointAndBackfills(joiner devnet.Node) {
	t := net.t
	// With less history than a batch for each of its two workers, Prysm's backfill asks for an empty range for ever.
	net.untilAll("the chain has finalized", net.Nodes, func(o devnet.Observation) bool { return o.Finalized > 4 })
	first := ""
	for slot := 1; first == ""; slot++ {
		first = blockRoot(t, net.Nodes[0], fmt.Sprint(slot))
	}
	start(t, joiner.EthArgv...)
	start(t, append(joiner.Argv, "--checkpoint-sync-url="+net.Nodes[0].BeaconAPI, "--enable-backfill")...)
	net.untilAll("it is at the head", []devnet.Node{joiner}, func(o devnet.Observation) bool { return !o.Syncing && o.HeadSlot+2 > net.slot() })
	// Prysm logs no end if it imports its last two batches at once.
	net.until("it has the chain's first block", func() bool { return blockRoot(t, joiner, first) == first })
}

func TestADevnetUnderSiegeFinalizesAndShowsItsStrangers(t *testing.T) {
	net := launch(t, "--nodes", "3", "--guests", "1", "--strangers", "200")
	for _, node := range net.Nodes {
		require.NotRegexp(t, "disable-peer-scorer|forgive-every|burst-factor", strings.Join(node.Argv, " "))
	}
	net.untilAll("free keys have filled the nodes", net.Nodes, func(o devnet.Observation) bool { return o.Status.Peers.Stranger > 100 })
	epoch := net.Nodes[0].Observe(t.Context()).HeadSlot / 8
	net.untilAll("all have finalized since, the guest too", net.Nodes, func(o devnet.Observation) bool { return o.Finalized > epoch })
	require.Regexp(t, `aetherweave_peers\{standing="slot"\} 2\n`, fetch(t, net.Nodes[0].Metrics))
	page := browse(t, net.Page)
	// The keys come and go, and the page shows only those that have finished their handshake.
	require.Greater(t, strings.Count(page, `class="stranger"`), 200)
	status, _, err := tool(t, "status", "--url", net.Nodes[0].Status)
	require.NoError(t, err)
	require.Regexp(t, `2 overlay, .* 1\d\d stranger`, status)
	require.Regexp(t, `Over budget +gossip from strangers: [1-9]\d* dropped`, status)
	require.Zero(t, net.interrupt(t))
	net.requireNoProcessLeft()
}
