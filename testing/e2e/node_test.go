package e2e

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/time/rate"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/contracts"
	"github.com/aetherweave/aetherweave/internal/application/rig/freeport"
	"github.com/aetherweave/aetherweave/internal/application/rig/testchain"
	"github.com/aetherweave/aetherweave/internal/application/service/statusapi"
)

// site is the flags of one 'aetherweave node'.
type site struct {
	t                *testing.T
	flags            []string
	dir, key, status string
}

func newChain(t *testing.T, genesis time.Time, stakes ...common.Hash) *testchain.Chain {
	keysHash, err := aetherweave.KeysHash(nil)
	require.NoError(t, err)
	return testchain.New(t, contracts.DefaultParameters(keysHash), genesis, stakes...)
}

func newSite(t *testing.T, chain *testchain.Chain, key *aetherweave.Key) *site {
	listen, err := freeport.Next()
	require.NoError(t, err)
	status, err := freeport.Next()
	require.NoError(t, err)
	s := &site{t: t, dir: t.TempDir(), status: fmt.Sprint("http://127.0.0.1:", status, statusapi.StatusPath)}
	s.key = filepath.Join(s.dir, "aetherweave", "key.json")
	require.NoError(t, key.Save(s.key, ""))
	s.flags = []string{
		"--datadir=" + s.dir, "--contract=" + chain.Address.Hex(), "--rpc=" + chain.URL, "--allow-private=true",
		fmt.Sprint("--listen=127.0.0.1:", listen), fmt.Sprint("--status-port=", status),
	}
	return s
}

func (s *site) with(flags ...string) *site {
	changed := *s
	for _, flag := range flags {
		name, value, _ := strings.Cut(flag, "=")
		changed.flags = withFlag(changed.flags, name, value)
	}
	return &changed
}

func (s *site) argv() []string {
	return append([]string{binary(s.t, "aetherweave"), "node"}, s.flags...)
}

func (s *site) protected() (status statusapi.Status) {
	require.Eventually(s.t, func() bool {
		status, _ = statusapi.Get[statusapi.Status](s.t.Context(), s.status)
		return status.Protected && status.Round > 0
	}, hangTimeout, 50*time.Millisecond)
	return status
}

// doctor returns the advice of each check that failed.
func doctor(t *testing.T, flags ...string) map[string]string {
	stdout, stderr, err := tool(t, append([]string{"doctor", "--json"}, flags...)...)
	var result struct {
		Checks []struct {
			Name, Advice string
			OK           bool
		}
		Error struct{ Code string }
	}
	require.NoError(t, json.Unmarshal([]byte(stdout), &result), stderr)
	failed := map[string]string{}
	for _, check := range result.Checks {
		if !check.OK {
			failed[check.Name] = check.Advice
		}
	}
	require.Equal(t, len(failed) > 0, err != nil, "the exit code")
	require.Equal(t, len(failed) > 0, result.Error.Code == "checks_failed")
	return failed
}

func filesUnder(t *testing.T, dir string) (paths []string) {
	require.NoError(t, filepath.WalkDir(dir, func(path string, _ fs.DirEntry, err error) error {
		paths = append(paths, path)
		return err
	}))
	return paths
}

func TestTheDoctorNamesEachFaultAndChangesNothing(t *testing.T) {
	key := aetherweave.GenerateKey()
	chain := newChain(t, time.Now(), key.StakeID())
	chain.Commit()
	boot := newSite(t, chain, aetherweave.GenerateKey())
	start(t, boot.argv()...)
	contact := boot.protected().Contact
	well := newSite(t, chain, key).with("contact=" + contact)
	before := filesUnder(t, well.dir)

	var mu sync.Mutex
	var asked []string
	lacking := func(lacks string) string {
		return "rpc=" + chain.Gateway(func(method string, ask func() testchain.Answer) testchain.Answer {
			mu.Lock()
			defer mu.Unlock()
			asked = append(asked, method)
			if method == lacks {
				return testchain.Answer{Error: &testchain.Fault{Code: -32601, Message: "no such method"}}
			}
			return ask()
		})
	}
	require.Empty(t, doctor(t, well.with(lacking("")).flags...))
	require.Contains(t, asked, "eth_getLogs")

	unstaked := newSite(t, chain, aetherweave.GenerateKey())
	impostor := contact[:strings.LastIndex(contact, "/")+1] + key.NetPk().PeerID().String()
	ahead := newChain(t, time.Now().Add(5*time.Minute), key.StakeID())
	ahead.Commit()
	old := newChain(t, time.Now().Add(-time.Hour), key.StakeID())
	chain.DeployFirstVersion(contracts.DefaultParameters([32]byte{1}))
	for _, c := range []struct{ flag, check, advice string }{
		{"rpc=http://127.0.0.1:1", "endpoint", "cannot reach"},
		{"rpc=" + old.URL, "endpoint", "still syncing"},
		{lacking("eth_getLogs"), "endpoint", "allow eth_getLogs"},
		{lacking("eth_sendRawTransaction"), "endpoint", "lacks eth_sendRawTransaction"},
		{"contract=" + common.Address{7}.Hex(), "contract", "there is no code at"},
		{"contract=" + chain.Address.Hex(), "contract", "wrong proving keys"},
		{"contract=" + chain.Address.Hex(), "contacts", "another network"},
		{"key=" + well.key + ".missing", "key", "aetherweave key new"},
		{"key=" + boot.key, "key", "another node on this machine"},
		{"key=" + unstaked.key, "stake", "stake deposit"},
		{"rpc=" + ahead.URL, "clock", "the clock is behind"},
		{"contact=" + impostor, "contacts", "another key"},
		{"contact=" + strings.Replace(contact, "127.0.0.1", "127.0.0.2", 1), "contacts", "does not answer"},
		{"allow-private=false", "address", "not a public address"},
		{boot.flags[4][2:], "address", "address already in use"},
		{"beacon-api=127.0.0.1:1", "client", "does not answer"},
	} {
		require.Contains(t, doctor(t, well.with(c.flag).flags...)[c.check], c.advice, c.flag)
	}
	require.Equal(t, before, filesUnder(t, well.dir))

	start(t, well.argv()...)
	well.protected()
	require.Empty(t, doctor(t, well.flags...), "beside the running node")
	require.Empty(t, doctor(t, "--url", well.status))
	require.Contains(t, doctor(t, "--url", boot.status)["stake"], "stake deposit")
}

func TestANodeAndTheDoctorWorkAtTwoRequestsASecondAndNameNoStake(t *testing.T) {
	key := aetherweave.GenerateKey()
	chain := newChain(t, time.Now(), key.StakeID())
	chain.Commit()
	target, err := url.Parse(chain.URL)
	require.NoError(t, err)
	proxy, limit := httputil.NewSingleHostReverseProxy(target), rate.NewLimiter(2, 2)
	var refused atomic.Int32
	gateway := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		assert.NotContains(t, string(body), key.StakeID().Hex()[2:])
		r.Body = io.NopCloser(bytes.NewReader(body))
		if limit.Allow() {
			proxy.ServeHTTP(w, r)
			return
		}
		refused.Add(1)
		w.Header().Set("Retry-After", "1")
		w.WriteHeader(http.StatusTooManyRequests)
	}))
	t.Cleanup(gateway.Close)

	s := newSite(t, chain, key).with("rpc=" + gateway.URL)
	require.Empty(t, doctor(t, s.flags...))
	start(t, s.argv()...)
	require.Equal(t, "active", s.protected().Stake)
	require.Positive(t, refused.Load())
}

func TestOfTwoNodesOnOneKeyTheSecondRefuses(t *testing.T) {
	key := aetherweave.GenerateKey()
	chain := newChain(t, time.Now(), key.StakeID())
	first, second := newSite(t, chain, key), newSite(t, chain, key)
	nodes := []*process{start(t, first.argv()...), start(t, second.with("key="+first.key).argv()...), start(t, newSite(t, chain, key).argv()...)}
	refused := func(p *process) bool {
		return p.exited() && strings.Contains(p.output(), "another node on this machine is running this key")
	}
	require.Eventually(t, func() bool { return len(slices.DeleteFunc(slices.Clone(nodes), refused)) == 1 }, hangTimeout, 50*time.Millisecond)
}

func TestANodeOutlivesItsTerminalAndSaysWhyItStops(t *testing.T) {
	chain := newChain(t, time.Now())
	s := newSite(t, chain, aetherweave.GenerateKey()).with("verbosity=debug", "host-dns=localhost", "host-port=4444", "status-host=")
	node := start(t, s.argv()...)
	require.Contains(t, s.protected().Contact, "/ip4/127.0.0.1/tcp/4444/")
	require.Contains(t, node.output(), s.status)
	require.NoError(t, node.Process.Signal(syscall.SIGHUP))
	s.protected()
	require.NoError(t, node.Process.Signal(syscall.SIGTERM))
	require.Zero(t, node.exitCode(t))
	require.Regexp(t, `msg=Stopped cause="?terminated`, node.output())

	reader, writer, err := os.Pipe()
	require.NoError(t, err)
	piped := exec.CommandContext(t.Context(), s.argv()[0], s.argv()[1:]...)
	piped.Stdout, piped.Stderr = writer, writer
	require.NoError(t, piped.Start())
	require.True(t, bufio.NewScanner(reader).Scan())
	require.NoError(t, reader.Close())
	s.protected()
	require.NoError(t, piped.Process.Signal(syscall.SIGTERM))
	require.NoError(t, piped.Wait())
}

func TestWhatRootMakesInAServicesDirectoryIsTheServices(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("only root can make another user's files")
	}
	const service = 61234
	s := newSite(t, newChain(t, time.Now()), aetherweave.GenerateKey())
	require.NoError(t, os.Chown(s.dir, service, service))
	require.Contains(t, doctor(t, s.flags...)["key"], "belongs to root with mode 700, and user 61234 needs it")

	require.NoError(t, os.RemoveAll(filepath.Dir(s.key)))
	_, stderr, err := tool(t, "key", "new", "--datadir", s.dir)
	require.NoError(t, err, stderr)
	node := start(t, s.argv()...)
	s.protected()
	require.Zero(t, node.interrupt(t))
	for _, path := range filesUnder(t, s.dir) {
		info, err := os.Stat(path)
		require.NoError(t, err)
		require.EqualValues(t, service, info.Sys().(*syscall.Stat_t).Uid, path)
	}
}
