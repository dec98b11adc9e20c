package e2e

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/common/hexutil"
	"github.com/ethereum/go-ethereum/crypto"
	gethnode "github.com/ethereum/go-ethereum/node"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/contracts"
	"github.com/aetherweave/aetherweave/internal/application/rig/freeport"
	"github.com/aetherweave/aetherweave/internal/application/rig/testchain"
	"github.com/aetherweave/aetherweave/internal/application/service/statusapi"
	"github.com/aetherweave/aetherweave/internal/foundation/base/version"
)

// newBriskChain has rounds so short that a node reads it twice a second.
func newBriskChain(t *testing.T, key *aetherweave.Key) *testchain.Chain {
	keysHash, err := aetherweave.KeysHash(nil)
	require.NoError(t, err)
	parameters := contracts.DefaultParameters(keysHash)
	parameters.RoundLength = 2
	chain := testchain.New(t, parameters, time.Now(), key.StakeID())
	chain.Commit()
	return chain
}

func codeOf(t *testing.T, location string) int {
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, location, nil)
	require.NoError(t, err)
	response, err := http.DefaultClient.Do(request)
	require.NoError(t, err)
	defer response.Body.Close()
	return response.StatusCode
}

func (s *site) untilHealthIs(code int) {
	s.t.Helper()
	route := strings.Replace(s.status, statusapi.StatusPath, statusapi.HealthPath, 1)
	require.Eventually(s.t, func() bool { return codeOf(s.t, route) == code }, hangTimeout, 50*time.Millisecond)
}

func written(t *testing.T, dir, name, text string) string {
	path := filepath.Join(dir, name)
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func TestANodeFallsBackOnItsSecondEndpointAndShowsItsHealthMetricsAndAJSONLog(t *testing.T) {
	key := aetherweave.GenerateKey()
	chain := newBriskChain(t, key)
	var down [2]atomic.Bool
	gateway := func(i int) string {
		return "--rpc=" + chain.Gateway(func(_ string, ask func() testchain.Answer) testchain.Answer {
			if down[i].Load() {
				return testchain.Answer{HTTPStatus: http.StatusBadGateway}
			}
			return ask()
		}) + "/?key=QUERYKEY0123,4"
	}
	port, err := freeport.Next()
	require.NoError(t, err)
	public := fmt.Sprint("127.0.0.1:", port)
	s := newSite(t, chain, key).with("log-format=json", "verbosity=debug", "metrics-listen="+public, gateway(0)[2:])
	s.flags = append(s.flags, gateway(1), "--wallet="+written(t, t.TempDir(), "wallet", hexutil.Encode(crypto.FromECDSA(chain.Wallet))))

	down[0].Store(true)
	require.Contains(t, doctor(t, s.flags...)["endpoint"], "endpoint 1")
	node := start(t, s.argv()...)
	require.Regexp(t, `^endpoint 1 \(127.0.0.1:\d+\) does not answer \(502`, s.protected().Problems["rpc"])
	s.untilHealthIs(http.StatusOK)
	metrics := fetch(t, "http://"+public+"/metrics")
	require.Contains(t, metrics, `aetherweave_build_info{version="`+version.Release+`"} 1`)
	require.Contains(t, metrics, `aetherweave_problem{area="rpc"} 1`)
	require.Eventually(t, func() bool {
		return strings.Contains(fetch(t, "http://"+public+"/metrics"), "aetherweave_slasher_balance_ether 1000\n")
	}, hangTimeout, 200*time.Millisecond)
	for _, route := range []string{"/debug/pprof/", statusapi.StatusPath, statusapi.EvidencePath} {
		require.Equal(t, http.StatusNotFound, codeOf(t, "http://"+public+route), route)
	}

	down[1].Store(true)
	s.untilHealthIs(http.StatusServiceUnavailable)
	require.Equal(t, http.StatusServiceUnavailable, codeOf(t, "http://"+public+statusapi.HealthPath))
	down[0].Store(false)
	s.untilHealthIs(http.StatusOK)

	require.Zero(t, node.interrupt(t))
	require.NotContains(t, node.output(), "QUERYKEY")
	require.Contains(t, node.output(), `"msg":"Switched to another execution endpoint","endpoint":"endpoint 1`)
	for line := range strings.Lines(node.output()) {
		var entry struct{ Time, Level, Msg string }
		require.NoError(t, json.Unmarshal([]byte(line), &entry), line)
		require.NotContains(t, []string{entry.Time, entry.Level, entry.Msg}, "", line)
	}
}

func TestANodeAndTheDoctorWorkThroughLaggingBackEndsAndRememberASlash(t *testing.T) {
	key := aetherweave.GenerateKey()
	chain := newBriskChain(t, key)
	var requests atomic.Uint64
	s := newSite(t, chain, key).with("rpc=" + chain.BackEnds(func(string) uint64 { return requests.Add(1) % 3 / 2 }))
	require.Empty(t, doctor(t, s.flags...))
	node := start(t, s.argv()...)
	require.Equal(t, "active", s.protected().Stake)
	chain.Slash(key.StakeSecret())
	s.untilHealthIs(http.StatusServiceUnavailable)
	require.Zero(t, node.interrupt(t))
	require.NotContains(t, node.output(), "area=chain")

	for range 200 {
		chain.Commit()
	}
	pruned := s.with("rpc=" + chain.Gateway(func(method string, ask func() testchain.Answer) testchain.Answer {
		if method == "eth_getLogs" {
			return testchain.Answer{Result: []byte("[]")}
		}
		return ask()
	}))
	require.Contains(t, doctor(t, pruned.flags...)["stake"], "can never stake again")
	start(t, pruned.argv()...)
	require.Equal(t, "slashed", pruned.protected().Stake)
}

func TestTheDoctorPrefersARunningNodeAndKnowsABootnode(t *testing.T) {
	chain := newChain(t, time.Now(), aetherweave.GenerateKey().StakeID(), aetherweave.GenerateKey().StakeID())
	chain.Commit()
	boot := newSite(t, chain, aetherweave.GenerateKey()).with("bootnode=true")
	require.Empty(t, doctor(t, boot.flags...))

	t.Setenv("HOME", t.TempDir())
	t.Setenv("AETHERWEAVE_CONTRACT", chain.Address.Hex())
	t.Setenv("AETHERWEAVE_RPC", chain.URL)
	statusPort, listen := boot.flags[5], boot.flags[4]
	config := "--config-file=" + written(t, t.TempDir(), "node.yaml", strings.Replace(listen[2:], "=", ": ", 1))
	examined := func(flags ...string) string {
		stdout, _, _ := tool(t, append([]string{"doctor", statusPort}, flags...)...)
		return regexp.MustCompile(`^Examined +(.*)`).FindString(stdout)
	}
	require.Regexp(t, `the settings of 'aetherweave node', .* the key /.*/key.json$`, examined(config))

	start(t, boot.argv()...)
	require.True(t, boot.protected().Bootnode)
	boot.untilHealthIs(http.StatusOK)
	require.Empty(t, doctor(t, "--url", boot.status))
	require.Empty(t, doctor(t, statusPort))
	require.Contains(t, examined(), "the running node at 127.0.0.1:")
	require.Contains(t, examined(config), "the running node")
	require.Contains(t, examined(config, "--contract", chain.Address.Hex()), "the settings of")
	require.Contains(t, examined(boot.flags[:5]...), "and the node that runs it")
}

func TestTheDoctorChecksTheBeaconNodesConfigFileAndItsWallet(t *testing.T) {
	key := aetherweave.GenerateKey()
	chain := newChain(t, time.Now(), key.StakeID())
	chain.Commit()
	s, dir := newSite(t, chain, key), t.TempDir()
	statusPort := s.flags[5]
	failed := doctor(t, "--config-file=../../packaging/beacon-chain.yaml", statusPort)
	require.Regexp(t, "set accept-terms-of-use to true; set aetherweave-contract", failed["config"])

	// The engine port is geth's own check of the JWT, before the chain.
	target, err := url.Parse(chain.URL)
	require.NoError(t, err)
	secret := crypto.Keccak256()
	proxy := &httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) {
		r.SetURL(target)
		r.Out.Header.Del("Accept-Encoding") // or the answer would be compressed twice
	}}
	engine := httptest.NewServer(gethnode.NewHTTPHandlerStack(proxy, nil, []string{"*"}, secret))
	t.Cleanup(engine.Close)
	settings := fmt.Sprintf("accept-terms-of-use: true\nhoodi: true\nexecution-endpoint: %s\naetherweave-contract: %s\n"+
		"aetherweave-allow-private: yes\np2p-local-ip: 127.0.0.1\naetherweave-port: %s\n", engine.URL, chain.Address, strings.Split(s.flags[4], ":")[1])
	flags := func(more string) []string {
		return []string{"--config-file", written(t, dir, "beacon-chain.yaml", settings+more), "--datadir", s.dir, statusPort}
	}
	// The beacon node reads neither of these.
	t.Setenv("AETHERWEAVE_CONTRACT", chain.Owner.Hex())
	t.Setenv("AETHERWEAVE_RPC", chain.URL)
	require.Contains(t, doctor(t, flags("")...)["endpoint"], "401 Unauthorized")
	written(t, dir, "jwt.hex", hexutil.Encode(secret)+"\n")
	require.Empty(t, doctor(t, flags("aetherweave-wallet: "+written(t, dir, "funded", hexutil.Encode(crypto.FromECDSA(chain.Wallet))))...))
	require.Regexp(t, "holds 0 ETH.*fund it", doctor(t, flags("aetherweave-wallet: "+written(t, dir, "empty", hexutil.Encode(secret)))...)["slasher"])
	_, stderr, _ := tool(t, append([]string{"doctor"}, flags("aetherweave-walet: x")...)...)
	require.Contains(t, stderr, `line 8: "aetherweave-walet" is not a flag`)
}

func TestTheDoctorKnowsEveryFlagOfOursThatTheBeaconNodeHas(t *testing.T) {
	beacon := start(t, binary(t, "beacon-chain"), "--help")
	require.Zero(t, beacon.exitCode(t))
	names := regexp.MustCompile(`(?m)^\s+--(aetherweave-[a-z-]+)`).FindAllStringSubmatch(beacon.output(), -1)
	require.Greater(t, len(names), 20)
	var settings strings.Builder
	for _, name := range names {
		// Every type of flag takes a 1. With --url, the doctor judges none of them further.
		fmt.Fprintf(&settings, "%s: 1\n", name[1])
	}
	unused, err := freeport.Next()
	require.NoError(t, err)
	failed := doctor(t, fmt.Sprint("--url=127.0.0.1:", unused), "--config-file", written(t, t.TempDir(), "beacon-chain.yaml", settings.String()))
	require.Contains(t, failed, "status")
}
