//go:build long && linux

package devnet

import (
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/contracts/genesis"
	"github.com/aetherweave/aetherweave/internal/service/statusapi"
)

// Every host has the default ports.
const (
	heartbeatPort = 13100
	ethPort       = 8545

	spreadDegree = 3
	// What that degree gives by default.
	spreadMaxPeers = 49
)

// spread is a network in which each node has a host of its own, and runs as an operator would run it.
type spread struct {
	t *testing.T
	*Config
	supervisor
	members []*member
	nodes   []Node
	beacons []*process
}

func (s *spread) contact(i int) aetherweave.Contact {
	return aetherweave.Contact{NetPk: s.members[i].key.NetPk(), Endpoint: netip.AddrPortFrom(netip.MustParseAddr(hostAddress(i, 0)), heartbeatPort)}
}

func (s *spread) operatorsCommand(i int) []string {
	m := s.members[i]
	// Node 0 is told of node 1, and the others of node 0.
	operators := []string{
		flag("aetherweave-contract", genesis.Address().Hex()), flag("bootstrap-node", s.contact(max(1-i, 0)).String()),
		flag("p2p-host-ip", hostAddress(i, 0)), flag("aetherweave-degree", spreadDegree),
	}
	guide, err := os.ReadFile("../../docs/operating.md")
	require.NoError(s.t, err)
	for _, given := range operators {
		name, _, _ := strings.Cut(given, "=")
		require.Contains(s.t, string(guide), name)
	}
	chains := []string{
		"--accept-terms-of-use", flag("datadir", m.path("beacon")), "--contract-deployment-block=0", flag("jwt-secret", m.path("jwt.hex")),
		flag("chain-config-file", filepath.Join(s.Dir, chainConfigFile)), flag("genesis-state", filepath.Join(s.Dir, beaconGenesisFile)),
		flag("execution-endpoint", url(m.engine, "")),
	}
	return slices.Concat([]string{filepath.Join(s.BinDir, "beacon-chain"), "--aetherweave-allow-private"}, operators, chains)
}

func (s *spread) run(name string, argv []string) *process {
	_, err := s.start(name, filepath.Join(s.Dir, fmt.Sprintf("%s-%d.log", name, len(s.all))), argv)
	require.NoError(s.t, err)
	return s.all[len(s.all)-1]
}

func (s *spread) startBeacon(i int) {
	name := s.members[i].name
	s.beacons[i] = s.run(name+"-beacon", on(name, s.operatorsCommand(i)...))
}

// launchSpread also stakes one more key, whose member comes after the nodes'.
func launchSpread(t *testing.T, h hosts, nodes int) *spread {
	bin, err := filepath.Abs("../../bin")
	require.NoError(t, err)
	dir, err := os.MkdirTemp("", "aetherweave-namespaces-")
	require.NoError(t, err)
	// Two cores cannot keep eight nodes to slots of 2 s.
	s := &spread{t: t, Config: &Config{Dir: dir, BinDir: bin, Nodes: nodes, Cheaters: 1, slotSeconds: 4}, beacons: make([]*process, nodes)}
	s.deaths = make(chan *process, 100)
	require.NoError(t, s.complete())
	s.members, _, err = s.lay(t.Context())
	require.NoError(t, err)
	for i, m := range s.members[:nodes] {
		h.add(m.name, hostAddress(i, 0))
	}
	t.Cleanup(func() {
		if s.stopAll(); t.Failed() {
			t.Log("The logs are in", dir)
		} else {
			require.NoError(t, os.RemoveAll(dir))
		}
	})

	for i, m := range s.members[:nodes] {
		m.ports = ports{ethRPC: ethPort, engine: 8551, api: 3500, grpc: 4000}
		require.NoError(t, os.MkdirAll(m.path("beacon/aetherweave"), 0o700))
		require.NoError(t, os.Rename(m.path("key.json"), m.path("beacon/aetherweave/key.json")))
		s.run(m.name+"-geth", on(m.name, s.gethCommand(m)...))
		s.startBeacon(i)
		s.run(m.name+"-validator", on(m.name, s.validatorCommand(m)...))
		base := "http://" + m.name
		s.nodes = append(s.nodes, Node{Name: m.name, Role: Staked, BeaconAPI: base + ":3500", Status: base + ":3600" + statusapi.StatusPath, Metrics: base + ":8080/metrics"})
	}
	return s
}

func (s *spread) untilAll(what string, holds func(int, Observation) bool) {
	s.t.Helper()
	for started := time.Now(); ; time.Sleep(2 * time.Second) {
		var behind []string
		for i, o := range (&Manifest{Nodes: s.nodes}).Observe(s.t.Context()) {
			require.Zero(s.t, o.Status.Denied)
			if !o.Up || !holds(i, o) {
				behind = append(behind, fmt.Sprint(o.line(&s.nodes[i]), " ", o.Status.Problems))
			}
		}
		if len(behind) == 0 {
			s.t.Logf("%s, after %.0f s", what, time.Since(started).Seconds())
			return
		}
		require.Less(s.t, time.Since(started), 8*time.Minute, "gave up waiting until %s:\n%s", what, strings.Join(behind, "\n"))
	}
}

func (s *spread) epoch() uint64 { return s.nodes[0].Observe(s.t.Context()).HeadSlot / 8 }

func settled(o Observation) bool {
	return o.Status.Requesting && o.Status.Overlay == spreadDegree && !o.Status.Alarm
}

func (s *spread) finalizesAnew(when string) {
	s.t.Helper()
	epoch := s.epoch()
	s.untilAll("all have their slots, and have finalized a new epoch "+when, func(_ int, o Observation) bool { return settled(o) && o.Finalized > epoch })
}

// restart returns once the node is back with its slots, at the others' head.
func (s *spread) restart(i int, with syscall.Signal) {
	require.NoError(s.t, s.beacons[i].cmd.Process.Signal(with))
	<-s.beacons[i].exited
	s.startBeacon(i)
	s.untilAll(fmt.Sprintf("node %d is back from being %s", i, with), func(_ int, o Observation) bool {
		return settled(o) && o.HeadSlot+2 >= s.nodes[0].Observe(s.t.Context()).HeadSlot
	})
}

func (s *spread) metric(i int, series string) int {
	response, err := http.Get(s.nodes[i].Metrics)
	require.NoError(s.t, err)
	defer response.Body.Close()
	page, err := io.ReadAll(response.Body)
	require.NoError(s.t, err)
	match := regexp.MustCompile(`(?m)^aetherweave_` + regexp.QuoteMeta(series) + ` (\d+)$`).FindSubmatch(page)
	require.NotNil(s.t, match, series)
	value, err := strconv.Atoi(string(match[1]))
	require.NoError(s.t, err)
	return value
}

const slotLinks = `links_total{purpose="slot"}`

// rotates waits until each node has filled as many slots anew as it has.
func (s *spread) rotates(when string) {
	s.t.Helper()
	var before []int
	for i := range s.nodes {
		before = append(before, s.metric(i, slotLinks))
	}
	s.untilAll("all have rotated their slots "+when, func(i int, _ Observation) bool { return s.metric(i, slotLinks) >= before[i]+spreadDegree })
}

type identity struct {
	ID  string `json:"peer_id"`
	ENR string
}

func (s *spread) identity(i int) identity {
	body, err := statusapi.Get[envelope[identity]](s.t.Context(), s.nodes[i].BeaconAPI+"/eth/v1/node/identity")
	require.NoError(s.t, err)
	return body.Data
}

func TestEightNodesInNamespacesFinalizeThroughRestartsAFloodAndALiar(t *testing.T) {
	runAttack(t)
	const nodes, restarted, victim, floodAddresses = 8, 7, 3, 18
	h := newHosts(t)
	var sources []string
	for nth := range floodAddresses {
		sources = append(sources, hostAddress(100, nth))
	}
	h.add("flood", sources...)
	h.add("liar", hostAddress(101, 0))
	s := launchSpread(t, h, nodes)
	s.finalizesAnew("at the start")
	s.rotates("in peace")
	searched := 0
	for i := range nodes {
		searched += s.metric(i, `links_total{purpose="subnet"}`)
	}
	require.Positive(t, searched, "subnet searches")

	lie := &liar{Dir: s.members[nodes].dir, Victim: s.identity(victim).ENR, ChainNamespace: namespace("node-0"), Contact: s.contact(0)}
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

	free := &flood{Sources: sources}
	for i := range nodes {
		free.Targets = append(free.Targets, s.identity(i).ENR)
	}
	s.run("flood", attack{Flood: free}.command(t, "flood"))
	full := func(i int, o Observation) bool {
		return o.Peers >= spreadMaxPeers-10 && s.metric(i, "peers_turned_away_total") > 0
	}
	s.untilAll("free keys have filled every node", full)
	s.restart(restarted, syscall.SIGKILL)
	s.rotates("in the flood")
	s.finalizesAnew("in the flood")
	s.untilAll("the flood has lasted, and the liar too", func(i int, o Observation) bool { return full(i, o) && o.Status.PrivateTable == nodes })
}
