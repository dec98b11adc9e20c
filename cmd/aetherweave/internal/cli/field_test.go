package cli

import (
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/contracts"
	"github.com/aetherweave/aetherweave/internal/application/rig/testchain"
)

const week = 7 * 24 * time.Hour

// idleOperator has a chain whose only block opened stake epoch 1, and is age old.
func idleOperator(t *testing.T, age time.Duration) *operator {
	o := &operator{t: t, genesis: time.Now().Add(-age).Truncate(time.Second)}
	o.Chain = testchain.New(t, contracts.DefaultParameters([32]byte{}), o.genesis, common.Hash{31: 1})
	o.wallet = file(t, hexutil.Encode(crypto.FromECDSA(o.Wallet)))
	return o
}

func TestOnAnIdleChainNothingIsSentIntoTheFreeze(t *testing.T) {
	o := idleOperator(t, 2*week-20*time.Minute)
	status := o.run("", "stake", "status", "--contract", o.Address.Hex(), "--stake-id", common.Hash{31: 1}.Hex(), "--json").json(t)
	require.Equal(t, []any{2.0, true, 1.0}, []any{status["epoch"], status["frozen"], status["stakers"]})
	o.run("", o.stakeArgs("unstake", 1)...).requireFailure(t, "reopen in")
	o.run("", o.stakeArgs("deposit", 2)...).requireFailure(t, "reopen in")
	require.Zero(t, o.nonce())
}

func TestADeadlineThatHasPassedSinceTheLastBlockHoldsNothingUp(t *testing.T) {
	o := idleOperator(t, week+time.Hour)
	o.MineAt(o.genesis.Add(week - time.Minute))
	var estimates atomic.Int32
	withoutPending := func(method string, ask asker) answer {
		if method == "eth_estimateGas" && estimates.Add(1) > 1 {
			return fault(-32000, "pending block is not available")
		}
		return ask()
	}
	o.through(withoutPending, o.stakeArgs("unstake", 1)...).requireFailure(t, "the time has come, but the endpoint's head, block 1, is")
	require.Equal(t, "leaving", o.run("", o.stakeArgs("unstake", 1)...).json(t)["state"])
}

// gated serves a URL under a path and a key, and refuses each fifth request.
func gated(t *testing.T, target string, refuse http.HandlerFunc) string {
	parsed, err := url.Parse(target)
	require.NoError(t, err)
	proxy := http.StripPrefix("/gate/v2", httputil.NewSingleHostReverseProxy(parsed))
	var requests atomic.Int32
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, password, _ := r.BasicAuth()
		switch {
		case r.URL.Query().Get("apikey") != "0123456789abcdef" || password != "hunter/2":
			http.Error(w, "who?", http.StatusUnauthorized)
		case requests.Add(1)%5 == 1:
			refuse(w, r)
		default:
			proxy.ServeHTTP(w, r)
		}
	}))
	t.Cleanup(server.Close)
	return strings.Replace(server.URL, "//", "//me:hunter%2F2@", 1) + "/gate/v2/?apikey=0123456789abcdef"
}

func tooMany(retryAfter string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Retry-After", retryAfter)
		http.Error(w, "slow down", http.StatusTooManyRequests)
	}
}

func TestCommandsWorkThroughAGatewayWithAKeyAndARateLimit(t *testing.T) {
	t.Parallel()
	o := newOperator(t)
	direct := o.URL
	o.URL = gated(t, direct, tooMany("1"))
	require.Equal(t, "pending", o.run("", o.stakeArgs("deposit", 1)...).json(t)["state"])

	status := []string{"stake", "status", "--contract", o.Address.Hex(), "--stake-id", common.Hash{31: 1}.Hex(), "--json"}
	o.URL = gated(t, direct, func(w http.ResponseWriter, _ *http.Request) {
		_, _ = w.Write([]byte(`{"jsonrpc": "2.0", "id": 1, "error": {"code": -32005, "message": "project rate limit exceeded"}}`))
	})
	require.Equal(t, "pending", o.run("", status...).json(t)["state"])

	o.URL = gated(t, direct, tooMany("86400"))
	spent := o.run("", status...)
	spent.requireFailure(t, "rate limit is used up: it asks to be left alone for 24h")
	require.NotContains(t, spent.stderr, "0123456789abcdef")

	node := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/aetherweave/v1/status" {
			_, _ = w.Write([]byte(`{"stake": "active"}`))
		}
	}))
	defer node.Close()
	require.Equal(t, "active", run("", "status", "--json", "--url", gated(t, node.URL, tooMany("1"))).json(t)["stake"])
}

func TestAFleetIsStakedAndUnstakedThroughBackEndsThatLag(t *testing.T) {
	t.Parallel()
	o := newOperator(t)
	o.Commit()
	var requests atomic.Uint64
	lagging, chain := *o, *o.Chain
	chain.URL = o.BackEnds(func(string) uint64 { return requests.Add(1) % 3 / 2 })
	lagging.Chain = &chain

	lagging.fleet("deposit", byID(1, 2, 3)...).requireStates(t, "pending", 3)
	lagging.fleet("deposit", byID(1, 2, 3, 4)...).requireStates(t, "pending", 4)
	require.EqualValues(t, 4, o.nonce(), "each was paid for once")
	o.MineAt(o.genesis.Add(week))
	o.Commit()
	lagging.fleet("unstake", byID(1, 2, 3, 4)...).requireStates(t, "leaving", 4)
	require.EqualValues(t, 8, o.nonce())
}

func TestABlankValueIsUnsetOrAnError(t *testing.T) {
	t.Chdir(t.TempDir())
	t.Setenv("HOME", t.TempDir())
	contract := "--contract=" + common.Address{7}.Hex()
	for _, args := range [][]string{
		{"key", "new", "--datadir="}, {"key", "new", "--datadir", " "}, {"stake", "status", contract, "--datadir="},
		{"node", contract, "--datadir="}, {"doctor", contract, "--datadir="}, {"node", contract, "--config-file", file(t, `datadir: ""`)},
	} {
		run("", args...).requireFailure(t, "--datadir is blank")
	}
	run("", "key", "new", "--datadir", "--json").requireFailure(t, "--datadir has no value")
	left, err := os.ReadDir(".")
	require.NoError(t, err)
	require.Empty(t, left)

	// The doctor names the status address that it has tried.
	tried := func(args ...string) string {
		return run("", append([]string{"doctor", "--status-port=1"}, args...)...).stdout
	}
	require.Contains(t, tried("--status-host="), "127.0.0.1:1")
	require.Contains(t, tried("--config-file", file(t, `status-host: " "`)), "127.0.0.1:1")
	require.Contains(t, tried("--status-host=", "--config-file", file(t, "status-host: 127.0.0.2")), "127.0.0.2:1")
	require.Contains(t, tried("--config-file", file(t, "# contract: 0x...\nrpc: http://127.0.0.1:1")), "set --contract")

	t.Setenv("AETHERWEAVE_CONTRACT", " ")
	run("", "node", "--config-file", file(t, "contract: 0x12")).requireFailure(t, "--contract: ")
}
