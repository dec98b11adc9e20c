//go:build long && linux

package devnet

import (
	"fmt"
	"io"
	"net/http"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/contracts/genesis"
	"github.com/aetherweave/aetherweave/internal/application/service/statusapi"
)

const (
	lodestarScript  = "../../build/tools/lodestar/start.mjs"
	lodestarVersion = "Lodestar/v1.5.1"
	lodestarTimeout = 2 * time.Minute

	lodestarGossipedBlocks = `lodestar_gossip_validation_accept_total{topic="beacon_block"}`
	lodestarBlockMesh      = `lodestar_gossip_mesh_peers_by_type_count{fork="capella",type="beacon_block"}`

	// The hosts, in the order of their roles. The stakers come first.
	lodestarStakers = 2
	newcomerHost    = 2
	lodestarHost    = 3
)

// lodestarNet is two stakers with all the validators, Lodestar with a companion, and a guest that comes last.
type lodestarNet struct {
	*spread
	script string
	// stakerIDs are the stakers' libp2p peer IDs.
	stakerIDs []string
}

func TestInNamespacesLodestarGossipsAndSyncsWithPeersFromItsCompanion(t *testing.T) {
	script, err := filepath.Abs(lodestarScript)
	require.NoError(t, err)
	require.FileExists(t, script, "make build/tools/lodestar/start.mjs installs it")
	n := &lodestarNet{script: script, spread: laySpread(t, Config{Nodes: lodestarStakers, Guests: 1, Companions: 1, slotSeconds: 3, capella: true})}

	n.finalizeWithoutLodestar()
	n.startLodestar()
	n.requirePeersFromCompanion()
	n.requireGossip()
	n.requireGoodScores()
	n.requireNewcomerSyncs()
}

func (n *lodestarNet) finalizeWithoutLodestar() {
	for i := range n.members {
		n.startGeth(i)
	}
	for i, m := range n.members[:lodestarStakers] {
		n.startBeacon(i)
		n.run(m.name+"-validator", on(m.name, n.validatorCommand(m)...))
	}
	n.awaitEpoch(3)
	n.until("the stakers have finalized", func(c *assert.CollectT) {
		for i := range lodestarStakers {
			assert.Positive(c, n.nodes[i].Observe(n.t.Context()).Finalized, "node %d", i)
		}
	})
	for i := range lodestarStakers {
		n.stakerIDs = append(n.stakerIDs, n.identity(i).ID)
	}
}

// startLodestar starts Lodestar with no peer and no bootnode, and keeps the stakers from dialling it. So its only peers
// come from its companion.
func (n *lodestarNet) startLodestar() {
	m := n.members[lodestarHost]
	nft := "netns exec " + namespace(m.name) + " nft "
	n.hosts.ip("%s add table ip filter", nft)
	n.hosts.ip("%s add chain ip filter in { type filter hook input priority 0 ; }", nft)
	for i := range lodestarStakers {
		n.hosts.ip("%s add rule ip filter in ip saddr %s tcp dport %d tcp flags syn reject with tcp reset", nft, hostAddress(i, 0), consensusPort)
	}

	n.run("lodestar", on(m.name, n.lodestarCommand(m)...))
	n.until("Lodestar answers", func(c *assert.CollectT) {
		node, err := ask[struct{ Version string }](n.spread, lodestarHost, "/eth/v1/node/version")
		require.NoError(c, err)
		assert.Contains(c, node.Version, lodestarVersion)
	})
	head, err := ask[syncState](n.spread, lodestarHost, "/eth/v1/node/syncing")
	require.NoError(n.t, err)
	require.Zero(n.t, head.Slot, "it starts from genesis")
	peers, err := n.peersOf(lodestarHost)
	require.NoError(n.t, err)
	require.Empty(n.t, peers, "it finds nobody by itself")
}

func (n *lodestarNet) lodestarCommand(m *member) []string {
	return []string{
		"node", n.script, "beacon", flag("dataDir", m.path("lodestar")),
		// Lodestar ignores --discv5=false, and this is its one network without bootnodes.
		"--network=dev",
		flag("paramsFile", filepath.Join(n.Dir, chainConfigFile)), flag("genesisStateFile", filepath.Join(n.Dir, beaconGenesisFile)),
		"--eth1=false", flag("execution.urls", url(m.engine, "")), flag("jwt-secret", m.path("jwt.hex")),
		flag("port", consensusPort), flag("enr.ip", hostAddress(lodestarHost, 0)),
		flag("rest.port", m.api), "--rest.namespace=beacon,config,events,node,validator,lodestar",
		"--metrics", "--metrics.port=8080", "--logLevel=verbose",
	}
}

func (n *lodestarNet) requirePeersFromCompanion() {
	m := n.members[lodestarHost]
	n.run("companion", on(m.name,
		filepath.Join(n.BinDir, "aetherweave"), "node", flag("datadir", m.path("beacon")), "--allow-private",
		flag("contract", genesis.Address().Hex()), flag("contact", n.contact(0).String()), flag("degree", spreadDegree),
		flag("beacon-api", url(m.api, "")), flag("consensus-key", m.path("lodestar/peer_id.json")),
	))
	n.until("Lodestar has synced from the stakers", func(c *assert.CollectT) { n.checkSynced(c, lodestarHost) })

	n.until("the companion has given Lodestar both stakers", func(c *assert.CollectT) {
		status, err := statusapi.Get[statusapi.Status](n.t.Context(), n.nodes[lodestarHost].Status)
		require.NoError(c, err)
		assert.True(c, status.Requesting, "it has proved its stake")
		assert.Equal(c, lodestarStakers, status.Overlay, "problems: %v", status.Problems)
		peers, err := n.peersOf(lodestarHost)
		require.NoError(c, err)
		assert.ElementsMatch(c, n.stakerIDs, peers)
	})
	// A staker can draw Lodestar only from the record that the companion has signed with Lodestar's key.
	n.until("each staker has Lodestar as an overlay peer", func(c *assert.CollectT) {
		for i := range lodestarStakers {
			assert.Equal(c, lodestarStakers, n.nodes[i].Observe(n.t.Context()).Status.Overlay, "node %d", i)
		}
	})
}

// topicStats is what Lodestar's gossipsub holds of one peer on one topic. Its in_mesh is left out,
// since Lodestar does not set that for the peers that it grafts as it subscribes.
type topicStats struct {
	First   float64 `json:"first_message_deliveries"`
	Invalid float64 `json:"invalid_message_deliveries"`
}

type gossipStats struct {
	ID     string `json:"peer_id"`
	Topics map[string]topicStats
}

func (g gossipStats) blocks() topicStats {
	for topic, stats := range g.Topics {
		if strings.Contains(topic, "beacon_block") {
			return stats
		}
	}
	return topicStats{}
}

func (n *lodestarNet) requireGossip() {
	before, err := n.lodestarMetric(lodestarGossipedBlocks)
	require.NoError(n.t, err)
	n.until("Lodestar has taken an epoch's blocks from its mesh", func(c *assert.CollectT) {
		blocks, err := n.lodestarMetric(lodestarGossipedBlocks)
		require.NoError(c, err)
		assert.GreaterOrEqual(c, blocks-before, n.slotsPerEpoch())
		n.checkSynced(c, lodestarHost)
		meshed, err := n.lodestarMetric(lodestarBlockMesh)
		require.NoError(c, err)
		assert.Equal(c, lodestarStakers, meshed, "peers in the block mesh")

		all, err := ask[[]gossipStats](n.spread, lodestarHost, "/eth/v1/lodestar/gossip-peer-score-stats")
		require.NoError(c, err)
		for i, id := range n.stakerIDs {
			at := slices.IndexFunc(all, func(g gossipStats) bool { return g.ID == id })
			require.NotEqual(c, -1, at, "node %d is no gossip peer", i)
			assert.Positive(c, all[at].blocks().First, "blocks that node %d was the first to deliver", i)
			for topic, stats := range all[at].Topics {
				assert.Zero(c, stats.Invalid, "invalid messages of node %d on %s", i, topic)
			}
		}
	})
}

// requireNewcomerSyncs starts a node of ours at genesis, with no route to a staker. It learns of Lodestar from the
// companion.
// Lodestar hangs up on a peer whose status has a finalized root other than zero at epoch 0.
func (n *lodestarNet) requireNewcomerSyncs() {
	for i := range lodestarStakers {
		n.hosts.ip("-n %s route add unreachable %s", namespace(n.members[newcomerHost].name), hostAddress(i, 0))
		n.hosts.ip("-n %s route add unreachable %s", namespace(n.members[i].name), hostAddress(newcomerHost, 0))
	}
	n.more[newcomerHost] = []string{flag("bootstrap-node", n.contact(lodestarHost).String()), syncFromOnePeer}
	n.startBeacon(newcomerHost)
	lodestarID := n.identity(lodestarHost).ID
	n.until("a new node has synced from Lodestar", func(c *assert.CollectT) {
		n.checkSynced(c, newcomerHost)
		peers, err := n.peersOf(newcomerHost)
		require.NoError(c, err)
		assert.Equal(c, []string{lodestarID}, peers)
	})
}

func (n *lodestarNet) requireGoodScores() {
	type peerScore struct {
		ID     string  `json:"peer_id"`
		Gossip float64 `json:"gossip_score"`
		// Requests falls below zero with each fault outside gossip.
		Requests float64 `json:"lodestar_score"`
	}
	var scores []peerScore
	n.until("Lodestar scores both stakers well", func(c *assert.CollectT) {
		all, err := ask[[]peerScore](n.spread, lodestarHost, "/eth/v1/lodestar/lodestar-peer-score-stats")
		require.NoError(c, err)
		scores = slices.DeleteFunc(all, func(p peerScore) bool { return !slices.Contains(n.stakerIDs, p.ID) })
		require.Len(c, scores, lodestarStakers)
		for _, score := range scores {
			assert.Positive(c, score.Gossip, "gossip score of %s", score.ID)
			assert.Zero(c, score.Requests, "penalties of %s", score.ID)
		}
	})
	for _, score := range scores {
		n.t.Logf("Lodestar's gossip score of node %d is %+.1f", slices.Index(n.stakerIDs, score.ID), score.Gossip)
	}
}

type syncState struct {
	Slot       uint64 `json:"head_slot,string"`
	Syncing    bool   `json:"is_syncing"`
	Optimistic bool   `json:"is_optimistic"`
}

// checkSynced checks that a node is at node 0's head, with its blocks executed and an epoch finalized.
func (n *lodestarNet) checkSynced(c *assert.CollectT, i int) {
	head, err := ask[syncState](n.spread, i, "/eth/v1/node/syncing")
	require.NoError(c, err)
	require.GreaterOrEqual(c, head.Slot+2, n.slot(), "its head's slot")
	assert.False(c, head.Syncing, "syncing")
	assert.False(c, head.Optimistic, "optimistic")
	assert.True(c, n.onHonestChain(i, head.Slot), "its block of slot %d is node 0's", head.Slot)

	finality, err := ask[struct {
		Finalized struct {
			Epoch uint64 `json:"epoch,string"`
		}
	}](n.spread, i, "/eth/v1/beacon/states/head/finality_checkpoints")
	require.NoError(c, err)
	assert.Positive(c, finality.Finalized.Epoch, "finalized epoch")
}

func (n *lodestarNet) peersOf(i int) (ids []string, err error) {
	peers, err := ask[[]identity](n.spread, i, "/eth/v1/node/peers?state=connected")
	for _, p := range peers {
		ids = append(ids, p.ID)
	}
	return ids, err
}

// lodestarMetric returns 0 for a series that Lodestar has not begun yet.
func (n *lodestarNet) lodestarMetric(series string) (int, error) {
	response, err := http.Get(n.nodes[lodestarHost].Metrics)
	if err != nil {
		return 0, err
	}
	defer response.Body.Close()
	page, err := io.ReadAll(response.Body)
	if err != nil {
		return 0, err
	}
	if response.StatusCode != http.StatusOK {
		return 0, fmt.Errorf("the metrics page answered %s", response.Status)
	}
	match := regexp.MustCompile(`(?m)^` + regexp.QuoteMeta(series) + ` (\d+)$`).FindSubmatch(page)
	if match == nil {
		return 0, nil
	}
	return strconv.Atoi(string(match[1]))
}

// until polls the check, and fails with what it last found, or with the log of a process that has ended.
func (n *lodestarNet) until(what string, check func(*assert.CollectT)) {
	n.t.Helper()
	started := time.Now()
	var dead *process
	require.EventuallyWithT(n.t, func(c *assert.CollectT) {
		select {
		case dead = <-n.deaths:
		default:
			check(c)
		}
	}, lodestarTimeout, time.Second, "gave up waiting until %s", what)
	if dead != nil {
		require.NoError(n.t, dead.obituary())
	}
	n.t.Logf("%s, after %.0f s, at slot %d", what, time.Since(started).Seconds(), n.slot())
}
