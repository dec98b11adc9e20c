package e2e

import (
	"encoding/json"
	"fmt"
	stdnet "net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/internal/application/rig/freeport"
	"github.com/aetherweave/aetherweave/internal/application/service/statusapi"
	"github.com/aetherweave/aetherweave/testing/devnet"
)

const (
	jwtSecret = "0x1111111111111111111111111111111111111111111111111111111111111111"
	apiKey    = "0123456789abcdef0123"
)

// rig starts single beacon nodes on a devnet's genesis, each with a home directory of its own.
type rig struct {
	t       *testing.T
	genesis string
	home    string
	engine  string
	// unsigned counts the requests to a path with the API key that carried no JWT.
	unsigned atomic.Int32
}

func newRig(t *testing.T, genesis string) *rig {
	r := &rig{t: t, genesis: genesis, home: t.TempDir()}
	t.Setenv("HOME", r.home)
	t.Chdir(t.TempDir())
	engine := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		if strings.Contains(request.RequestURI, apiKey) && !strings.HasPrefix(request.Header.Get("Authorization"), "Bearer ") {
			r.unsigned.Add(1)
		}
		http.Error(w, "Cannot POST "+request.RequestURI, http.StatusNotFound)
	}))
	t.Cleanup(engine.Close)
	r.engine = engine.URL
	return r
}

func (r *rig) write(name, text string) {
	require.NoError(r.t, os.WriteFile(filepath.Join(r.home, name), []byte(text), 0o600))
}

// pipe can be read once, as a shell's <(…) can.
func (r *rig) pipe(name, text string) {
	path := filepath.Join(r.home, name)
	require.NoError(r.t, syscall.Mkfifo(path, 0o600))
	go func() { _ = os.WriteFile(path, []byte(text), 0o600) }()
}

func (r *rig) port() string {
	port, err := freeport.Next()
	require.NoError(r.t, err)
	return fmt.Sprint(port)
}

type single struct {
	*process
	devnet.Node
}

// run starts a node, and returns once it answers or has ended. flags replace the usual ones of the same names.
func (r *rig) run(program string, flags ...string) (node single, started bool) {
	api, status := r.port(), r.port()
	node.BeaconAPI = "http://127.0.0.1:" + api
	argv := []string{
		program, "--accept-terms-of-use", "--datadir=" + r.t.TempDir(), "--bootstrap-node=", "--p2p-allowlist=127.0.0.0/8",
		"--chain-config-file=" + filepath.Join(r.genesis, "config.yaml"), "--genesis-state=" + filepath.Join(r.genesis, "genesis.ssz"),
		"--execution-endpoint=" + r.engine, "--p2p-local-ip=127.0.0.1", "--disable-monitoring", "--http-port=" + api, "--rpc-port=" + r.port(),
		"--p2p-tcp-port=" + r.port(), "--p2p-udp-port=" + r.port(), "--p2p-quic-port=" + r.port(),
	}
	if !strings.Contains(filepath.Base(program), "stock") {
		node.Status = "http://127.0.0.1:" + status + statusapi.StatusPath
		argv = append(argv, "--aetherweave-contract=0x00000000000000000000000000000000000000aa", "--aetherweave-port="+r.port(), "--aetherweave-status-port="+status)
	}
	for _, flag := range flags {
		name, _, _ := strings.Cut(flag, "=")
		argv = slices.DeleteFunc(argv, func(usual string) bool { return strings.HasPrefix(usual, name+"=") })
	}
	node.process = start(r.t, append(argv, flags...)...)
	require.Eventually(r.t, func() bool { return node.exited() || node.Observe(r.t.Context()).Up }, hangTimeout, 50*time.Millisecond)
	return node, !node.exited()
}

func writeGenesis(t *testing.T) string {
	dir := t.TempDir()
	_, stderr, _ := tool(t, "devnet", "--dir", dir, "--nodes", "1", "--bin-dir", t.TempDir())
	require.Contains(t, stderr, "is missing")
	return dir
}

func TestWhatStartsStockPrysmStartsOurs(t *testing.T) {
	genesis, programs := writeGenesis(t), []string{binary(t, "stock-beacon-chain"), binary(t, "beacon-chain")}
	for name, spelling := range map[string]func(*rig) []string{
		"a tilde and an address that is none": func(r *rig) []string {
			r.write("jwt.hex", " "+jwtSecret+"\r\n")
			return []string{"--jwt-secret=~/jwt.hex", "--p2p-host-ip=0.0.0.0", "--p2p-max-peers=1", "--verbosity=WARN"}
		},
		"a variable and ports of 0": func(r *rig) []string {
			r.write("jwt.hex", jwtSecret[2:])
			return []string{"--jwt-secret=$HOME/jwt.hex", "--p2p-tcp-port=0", "--p2p-quic-port=0", "--p2p-udp-port=0", "--no-discovery"}
		},
		"pipes": func(r *rig) []string {
			r.pipe("jwt", jwtSecret)
			r.pipe("config", "jwt-secret: "+r.home+"/jwt\nsome-old-flag: [1]\n")
			return []string{"--config-file=" + r.home + "/config", "--p2p-local-ip=::ffff:127.0.0.1"}
		},
		"a folded YAML list and an IPC socket that is not there yet": func(r *rig) []string {
			r.write("boot.yaml", "---\n- >-\n  "+loopbackEnode+"\n...\n")
			r.write("config.yaml", "defaults: &d\n  p2p-max-peers: 9\n<<: *d\np2p-static-id: false\n")
			return []string{"--bootstrap-node=" + r.home + "/boot.yaml", "--execution-endpoint=~/geth.ipc", "--config-file=" + r.home + "/config.yaml"}
		},
	} {
		for _, program := range programs {
			t.Run(name+"/"+filepath.Base(program), func(t *testing.T) {
				r := newRig(t, genesis)
				node, started := r.run(program, spelling(r)...)
				require.True(t, started)
				require.Zero(t, node.interrupt(t))
			})
		}
	}
}

const loopbackEnode = "enode://79be667ef9dcbbac55a06295ce870b07029bfcdb2dce28d959f2815b16f81798" +
	"483ada7726a3c4655da4fbfc0e1108a8fd17b448a68554199c47d08ffb10d4b8@127.0.0.1:1"

func TestABeaconNodeOnAnOrdinaryMachine(t *testing.T) {
	genesis, program := writeGenesis(t), binary(t, "beacon-chain")
	r := newRig(t, genesis)
	blank, started := r.run(program, "--datadir=")
	require.False(t, started)
	require.Contains(t, blank.output(), "--datadir is blank")
	repeated, started := r.run(program, "--discovery=hybrid", "--discovery=aetherweave")
	require.False(t, started)
	require.Contains(t, repeated.output(), "--discovery is given more than once")

	// The execution client writes its secret after the node has started.
	defer time.AfterFunc(3*time.Second, func() { r.write("jwt.hex", jwtSecret) }).Stop()
	node, started := r.run(program, "--datadir=~/data", "--jwt-secret=~/jwt.hex", "--aetherweave-status-host=", "--http-host=", "--aetherweave-host-port=4444")
	require.True(t, started)
	require.Contains(t, node.Observe(t.Context()).Status.Contact, "/tcp/4444/")
	for _, served := range []string{node.Status, node.BeaconAPI} {
		host := strings.Split(strings.Replace(served, "127.0.0.1", "127.0.0.2", 1), "/")[2]
		_, err := new(stdnet.Dialer).DialContext(t.Context(), "tcp", host)
		require.ErrorIs(t, err, syscall.ECONNREFUSED, served)
	}

	require.NoError(t, node.Process.Signal(syscall.SIGHUP))
	twin, started := r.run(program, "--aetherweave-key=~/data/aetherweave/key.json")
	require.False(t, started)
	require.Contains(t, twin.output(), "another node on this machine is running this key")
	require.Zero(t, node.interrupt(t))
}

func TestANodeAsOperatorsConfigureIt(t *testing.T) {
	genesis, program := writeGenesis(t), binary(t, "beacon-chain")
	r := newRig(t, genesis)
	first, started := r.run(program, "--aetherweave-allow-private", "--p2p-tcp-port=0", "--p2p-quic-port=0", "--p2p-udp-port=0", "--discovery=hybrid")
	require.True(t, started)
	record, _ := identity(t, first.Node)
	quic, _ := record.QUICEndpoint()
	require.NotContains(t, []int{record.TCP(), record.UDP(), int(quic.Port())}, 0)
	conn, err := new(stdnet.Dialer).DialContext(t.Context(), "tcp", fmt.Sprint("127.0.0.1:", record.TCP()))
	require.NoError(t, err)
	require.NoError(t, conn.Close())
	require.Regexp(t, `Prysm/v6\.1\.4\+aetherweave\.\d`, fetch(t, first.BeaconAPI+"/eth/v1/node/version"))

	byName := strings.Replace(first.Observe(t.Context()).Status.Contact, "/ip4/127.0.0.1", "/dns4/localhost", 1)
	r.write("contacts", "# caf\xe9\r\n"+byName+"\r\n")
	r.write("jwt.hex", jwtSecret)
	r.write("config.yaml", "# caf\xe9\nlog-file: ~/logs/node.log\nlog-format: json\nverbosity: trace\njwt-secret: ~/jwt.hex\n")
	second, started := r.run(program, "--config-file=~/config.yaml", "--datadir=~/data", "--bootstrap-node=~/contacts", "--aetherweave-allow-private",
		"--execution-endpoint="+r.engine+"/v3/"+apiKey)
	require.True(t, started)
	require.Eventually(t, func() bool { return second.Observe(t.Context()).Peers == 1 }, hangTimeout, 100*time.Millisecond, "the contact's name leads to a peer")
	require.Zero(t, r.unsigned.Load())
	status := fetch(t, second.Status)
	require.Contains(t, status, "404 Not Found")
	require.Zero(t, second.interrupt(t))

	require.FileExists(t, filepath.Join(r.home, "data/aetherweave/key.json"))
	require.NoDirExists(t, "~")
	require.NotContains(t, status+second.output(), apiKey)
	for line := range strings.Lines(second.output()) {
		require.True(t, json.Valid([]byte(line)), line)
	}
	file, err := os.ReadFile(filepath.Join(r.home, "logs/node.log"))
	require.NoError(t, err)
	for _, logger := range []string{`"logger":"swarm2"`, `"logger":"pubsub"`} {
		require.Contains(t, string(file), logger)
	}
	require.NotContains(t, first.output(), "swarm2")
}
