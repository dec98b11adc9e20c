//go:build long && linux

package devnet

import (
	"cmp"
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
	"github.com/aetherweave/aetherweave/internal/application/service/statusapi"
)

// binVariable names another build to try the same attacks on, such as a release's.
const binVariable = "AETHERWEAVE_TEST_BIN"

// Every host has the default ports.
const (
	heartbeatPort = 13100
	consensusPort = 13000
	ethPort       = 8545
	grpcPort      = 4000

	spreadDegree = 3
)

// spread is a network in which each node has a host of its own, and runs as an operator would run it.
type spread struct {
	// liars counts the stakers that take no dials and do not say so. Each can leave one place of an overlay empty.
	liars int

	t *testing.T
	*Config
	supervisor
	hosts   hosts
	genesis time.Time
	// members run a node each, and accomplices are stakes that are left to an attacker.
	members, accomplices []*member
	nodes                []Node
	beacons, geths       []*process
	// more has each node's further flags.
	more map[int][]string
	// bootnodes are the flags that name the hybrid nodes to a stock one.
	bootnodes []string
}

// laySpread gives the config's cheaters to the attacker, and starts nothing.
func laySpread(t *testing.T, cfg Config) *spread {
	var err error
	cfg.BinDir, err = filepath.Abs(cmp.Or(os.Getenv(binVariable), "../../bin"))
	require.NoError(t, err)
	cfg.Dir, err = os.MkdirTemp("", "aetherweave-namespaces-")
	require.NoError(t, err)
	s := &spread{t: t, Config: &cfg, hosts: newHosts(t), more: map[int][]string{}}
	s.deaths = make(chan *process, 200)
	require.NoError(t, s.complete())
	members, manifest, err := s.lay(t.Context())
	require.NoError(t, err)
	s.genesis = time.Unix(manifest.GenesisTime, 0)

	for _, m := range members {
		if m.role == Cheater {
			s.accomplices = append(s.accomplices, m)
			continue
		}
		s.hosts.add(m.name, hostAddress(len(s.members), 0))
		m.ports = ports{ethRPC: ethPort, engine: 8551, api: 3500, grpc: grpcPort}
		base := "http://" + m.name
		node := Node{Name: m.name, Role: m.role, BeaconAPI: base + ":3500", Metrics: base + ":8080/metrics"}
		require.NoError(t, os.MkdirAll(m.path("beacon/aetherweave"), 0o700))
		if m.role != Stock {
			node.Status = base + ":3600" + statusapi.StatusPath
			require.NoError(t, os.Rename(m.path("key.json"), m.path("beacon/aetherweave/key.json")))
		}
		s.members, s.nodes = append(s.members, m), append(s.nodes, node)
	}
	s.beacons, s.geths = make([]*process, len(s.members)), make([]*process, len(s.members))
	t.Cleanup(func() {
		s.stopAll()
		if t.Failed() {
			t.Log("The logs are in", cfg.Dir)
		} else {
			require.NoError(t, os.RemoveAll(cfg.Dir))
		}
	})
	return s
}

// shareValidators divides all validators among those nodes.
func (s *spread) shareValidators(nodes ...int) {
	for _, m := range s.members {
		m.firstValidator, m.lastValidator = 0, 0
	}
	for nth, i := range nodes {
		s.members[i].firstValidator, s.members[i].lastValidator = nth*validatorCount/len(nodes), (nth+1)*validatorCount/len(nodes)
	}
}

func (s *spread) launch() {
	for i, m := range s.members {
		s.startGeth(i)
		s.startBeacon(i)
		if m.lastValidator > m.firstValidator {
			s.run(m.name+"-validator", on(m.name, s.validatorCommand(m)...))
		}
	}
}

func (s *spread) contact(i int) aetherweave.Contact {
	return aetherweave.Contact{NetPk: s.members[i].key.NetPk(), Endpoint: netip.AddrPortFrom(netip.MustParseAddr(hostAddress(i, 0)), heartbeatPort)}
}

// chainFlags are all that stock Prysm needs to know of this chain.
func (s *spread) chainFlags(m *member) []string {
	return []string{
		"--accept-terms-of-use", flag("datadir", m.path("beacon")), "--contract-deployment-block=0", flag("jwt-secret", m.path("jwt.hex")),
		flag("chain-config-file", filepath.Join(s.Dir, chainConfigFile)), flag("genesis-state", filepath.Join(s.Dir, beaconGenesisFile)),
		flag("execution-endpoint", url(m.engine, "")), flag("p2p-priv-key", m.path("p2p.key")),
	}
}

func (s *spread) operatorsCommand(i int) []string {
	m := s.members[i]
	if m.role == Stock {
		return slices.Concat([]string{filepath.Join(s.BinDir, "stock-beacon-chain"), "--p2p-static-id"}, s.bootnodes, s.chainFlags(m), s.more[i])
	}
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
	// The node refuses one of its own flags that is given twice.
	if slices.ContainsFunc(s.more[i], func(given string) bool { return strings.HasPrefix(given, "--aetherweave-degree=") }) {
		operators = slices.DeleteFunc(operators, func(given string) bool { return given == flag("aetherweave-degree", spreadDegree) })
	}
	return slices.Concat([]string{filepath.Join(s.BinDir, "beacon-chain"), "--aetherweave-allow-private"}, operators, s.chainFlags(m), s.more[i])
}

// runHybrid makes those nodes the bootnodes of stock ones. discv5 passes on no address of the range for tests.
func (s *spread) runHybrid(nodes ...int) {
	for _, i := range nodes {
		s.more[i] = []string{"--discovery=hybrid"}
		s.bootnodes = append(s.bootnodes, flag("bootstrap-node", s.bootnode(i)))
	}
}

func (s *spread) bootnode(i int) string {
	m := *s.members[i]
	m.ports = ports{tcp: consensusPort, quic: consensusPort, udp: 12000, heartbeat: heartbeatPort}
	record, err := m.enrAt(hostAddress(i, 0))
	require.NoError(s.t, err)
	return record
}

func (s *spread) run(name string, argv []string) *process {
	_, err := s.start(name, filepath.Join(s.Dir, fmt.Sprintf("%s-%d.log", name, len(s.all))), argv)
	require.NoError(s.t, err)
	return s.all[len(s.all)-1]
}

func (s *spread) startGeth(i int) {
	m := s.members[i]
	s.geths[i] = s.run(m.name+"-geth", on(m.name, s.gethCommand(m)...))
}

func (s *spread) startBeacon(i int) {
	name := s.members[i].name
	s.beacons[i] = s.run(name+"-beacon", on(name, s.operatorsCommand(i)...))
}

func (s *spread) end(p *process, with syscall.Signal) {
	require.NoError(s.t, p.cmd.Process.Signal(with))
	<-p.exited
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
		require.Less(s.t, time.Since(started), 6*time.Minute, "gave up waiting until %s:\n%s", what, strings.Join(behind, "\n"))
	}
}

func (s *spread) slot() uint64 {
	return uint64(max(time.Since(s.genesis), 0) / (time.Duration(s.slotSeconds) * time.Second))
}

func (s *spread) epoch() uint64 { return s.slot() / 8 }

func (s *spread) awaitEpoch(epoch uint64) {
	time.Sleep(time.Until(s.genesis.Add(time.Duration(epoch) * s.epochLength())))
}

func (s *spread) settled(i int, o Observation) bool {
	return s.members[i].role != Staked || (o.Status.Requesting && o.Status.Overlay >= spreadDegree-s.liars && !o.Status.Alarm)
}

func (s *spread) finalizesAnew(when string) {
	s.t.Helper()
	epoch := s.epoch()
	s.untilAll("all have their overlay peers, and have finalized a new epoch "+when, func(i int, o Observation) bool { return s.settled(i, o) && o.Finalized > epoch })
}

// restart restarts a node, and returns once it has its overlay peers again and is at the others' head.
func (s *spread) restart(i int, with syscall.Signal) {
	s.end(s.beacons[i], with)
	s.startBeacon(i)
	s.untilAll(fmt.Sprintf("node %d is back from being %s", i, with), func(i int, o Observation) bool {
		return s.settled(i, o) && o.HeadSlot+2 >= s.nodes[0].Observe(s.t.Context()).HeadSlot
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

// ask fetches a route of a node's beacon API.
func ask[Data any](s *spread, i int, route string) (Data, error) {
	body, err := statusapi.Get[envelope[Data]](s.t.Context(), s.nodes[i].BeaconAPI+route)
	return body.Data, err
}

type identity struct {
	ID  string `json:"peer_id"`
	ENR string
}

func (s *spread) identity(i int) identity {
	body, err := ask[identity](s, i, "/eth/v1/node/identity")
	require.NoError(s.t, err)
	return body
}
