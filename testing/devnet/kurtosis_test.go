//go:build long

package devnet

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/internal/application/rig/kurtosistest"
	"github.com/aetherweave/aetherweave/internal/application/service/statusapi"
)

// launcherFlags are what ethereum-package 6.0.0 gives every Prysm beacon node, before the participant's own flags.
const launcherFlags = `--accept-terms-of-use=true --datadir=/data/prysm/beacon-data/ --execution-endpoint=http://EL:8551
--rpc-host=0.0.0.0 --rpc-port=4000 --http-host=0.0.0.0 --http-cors-domain=* --http-port=3500 --p2p-host-ip=CONTAINER
--p2p-tcp-port=13000 --p2p-udp-port=12000 --p2p-quic-port=13000 --min-sync-peers=0 --verbosity=info --slots-per-archive-point=32
--suggested-fee-recipient=0x8943545177806ED17B9F23F0a21ee5948eCaa776 --jwt-secret=/jwt/jwtsecret --disable-monitoring=false
--monitoring-host=0.0.0.0 --monitoring-port=8080 --pprof --pprofaddr=0.0.0.0 --pprofport=6060 --p2p-static-id=true
--chain-config-file=/network-configs/config.yaml --genesis-state=/network-configs/genesis.ssz --contract-deployment-block=0`

// container maps a participant's paths, addresses and ports to this machine's.
func container(t *testing.T, c *Config, m *member, r *kurtosistest.Recording, p kurtosistest.Participant, bootstrap []string) []string {
	pairs := []string{
		"/data/prysm", m.dir, "/jwt/jwtsecret", m.path("jwt.hex"), "/network-configs", c.Dir, "EL:8551", fmt.Sprint(loopback, ":", m.engine),
		"0.0.0.0", loopback, "CONTAINER", loopback,
	}
	for standard, ours := range map[int]uint16{4000: m.grpc, 3500: m.api, 13000: m.tcp, 12000: m.udp, 8080: m.metrics, 6060: m.pprof} {
		pairs = append(pairs, fmt.Sprint("port=", standard), fmt.Sprint("port=", ours))
	}
	for dir, name := range p.ExtraMounts {
		require.NoError(t, os.WriteFile(m.path(name), []byte(r.ExtraFiles[name]), 0o600))
		pairs = append(pairs, "="+dir+"/", "="+m.dir+"/")
	}
	flags := slices.Concat(strings.Fields(launcherFlags), bootstrap, p.ExtraParams, []string{
		// These are needed only because all nodes share one address.
		"--p2p-local-ip=" + loopback, "--p2p-allowlist=127.0.0.0/8", "--p2p-colocation-whitelist=127.0.0.0/8",
	})
	program := map[string]string{
		"aetherweave/beacon-chain:local": "beacon-chain", "aetherweave/cheater-beacon-chain:local": "cheater-beacon-chain",
		"gcr.io/offchainlabs/prysm/beacon-chain:v6.1.4": "stock-beacon-chain",
	}[p.CLImage]
	if m.role != Stock {
		flags = append(flags, flag("aetherweave-port", m.heartbeat), flag("aetherweave-status-port", m.status))
	}
	return []string{"sh", "-c", "exec " + filepath.Join(c.BinDir, program) + " " + strings.NewReplacer(pairs...).Replace(strings.Join(flags, " "))}
}

// ready makes the launcher's checks, and returns the ENR. Our identity gets one attempt, as it does there.
func ready(t *testing.T, r *run, m *member) string {
	ctx := t.Context()
	require.NoError(t, r.await(ctx, m.name, m.path("beacon.log"), func() bool {
		for _, port := range []uint16{m.tcp, m.api, m.grpc, m.metrics, m.pprof} {
			conn, err := net.Dial("tcp", fmt.Sprint(loopback, ":", port))
			if err != nil {
				return false
			}
			_ = conn.Close()
		}
		health, err := http.Get(url(m.api, "/eth/v1/node/health"))
		return err == nil && health.Body.Close() == nil && (health.StatusCode == http.StatusOK || health.StatusCode == http.StatusPartialContent)
	}))
	identityURL := url(m.api, "/eth/v1/node/identity")
	if m.role == Stock {
		// Unmodified Prysm is healthy a moment before it has an ENR.
		require.NoError(t, r.await(ctx, m.name+"'s ENR", m.path("beacon.log"), func() bool {
			_, err := statusapi.Get[envelope[identity]](ctx, identityURL)
			return err == nil
		}))
	}
	identity, err := statusapi.Get[envelope[struct {
		ENR       string
		PeerID    string   `json:"peer_id"`
		Addresses []string `json:"p2p_addresses"`
	}]](ctx, identityURL)
	require.NoError(t, err, m.name)
	require.NotEmpty(t, identity.Data.PeerID)
	require.NotEmpty(t, identity.Data.Addresses)
	return identity.Data.ENR
}

func TestTheKurtosisPackagesNetworkRunsAsItsLauncherWouldStartIt(t *testing.T) {
	recording, err := kurtosistest.Run("../../kurtosis", `{"nodes": 3, "cheaters": 1, "stock": 1, "round_seconds": 6, "s": 3, "seconds_per_slot": 2}`)
	require.NoError(t, err)
	alloc, err := recording.Alloc()
	require.NoError(t, err)
	c := &Config{Dir: t.TempDir(), slotSeconds: recording.NetworkParams.SecondsPerSlot}
	c.BinDir, err = filepath.Abs("../../bin")
	require.NoError(t, err)
	r := &run{Config: c, manifest: &Manifest{}, supervisor: supervisor{deaths: make(chan *process, 15)}}
	defer r.stopAll()
	// The launcher adds five seconds, and five for each node.
	delay := time.Duration(recording.NetworkParams.GenesisDelay+5+5*len(recording.Participants)) * time.Second
	require.NoError(t, c.writeGenesis(t.Context(), time.Now().Add(delay).Truncate(time.Second), alloc))

	start := func(m *member, program string, argv []string) {
		_, err := r.start(m.name+" "+program, m.path(program+".log"), argv)
		require.NoError(t, err)
	}
	var members []*member
	var bootstrap []string
	for i, role := range []Role{Staked, Staked, Staked, Cheater, Stock} {
		m, err := newMember(c.Dir, fmt.Sprint("node-", i+1), role)
		require.NoError(t, err)
		members, r.manifest.Nodes = append(members, m), append(r.manifest.Nodes, c.describe(m))
		start(m, "geth", c.gethCommand(m))
		require.NoError(t, r.await(t.Context(), m.name, m.path("geth.log"), func() bool { return gethAnswers(t.Context(), url(m.ethRPC, "")) }))
		start(m, "beacon", container(t, c, m, recording, recording.Participants[i], bootstrap))
		if i == 0 {
			bootstrap = []string{"--bootstrap-node=" + ready(t, r, m)}
		}
	}
	for _, m := range members[1:] {
		ready(t, r, m)
	}
	for i, m := range members[:3] {
		m.firstValidator, m.lastValidator = i*validatorCount/3, (i+1)*validatorCount/3
		start(m, "validator", c.validatorCommand(m))
	}

	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Minute)
	defer cancel()
	for settled := false; !settled; time.Sleep(pollInterval) {
		observations := r.manifest.Observe(t.Context())
		require.NoError(t, ctx.Err(), "%+v", observations)
		// Three stakers are left once the cheater's slash has reached a root.
		settled = r.finalized(observations) && !slices.ContainsFunc(observations[:3], func(o Observation) bool {
			return o.Status.Stakers != 3 || o.Status.Stake != "active" || o.Status.Overlay != 2 || o.Status.Alarm
		})
	}
}
