package aetherweave_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/netip"
	"net/url"
	"os"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/ethereum/go-ethereum/ethclient"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave"
)

// fault answers a JSON-RPC method in the endpoint's stead, or returns false to let it through.
type fault func(w http.ResponseWriter, r *http.Request, method string, reply func(result string)) bool

func instead(of, result string) fault {
	return func(_ http.ResponseWriter, _ *http.Request, method string, reply func(string)) bool {
		if method == of {
			reply(result)
		}
		return method == of
	}
}

func faultyEndpoint(t *testing.T, target string, current *atomic.Pointer[fault]) *ethclient.Client {
	parsed, err := url.Parse(target)
	require.NoError(t, err)
	proxy := httputil.NewSingleHostReverseProxy(parsed)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var call struct {
			ID     int
			Method string
		}
		body, _ := io.ReadAll(r.Body)
		_ = json.Unmarshal(body, &call)
		r.Body = io.NopCloser(bytes.NewReader(body))
		reply := func(result string) { fmt.Fprintf(w, `{"jsonrpc": "2.0", "id": %d, %s}`, call.ID, result) }
		if f := current.Load(); f == nil || !(*f)(w, r, call.Method, reply) {
			proxy.ServeHTTP(w, r)
		}
	}))
	t.Cleanup(server.Close)
	client, err := ethclient.Dial(server.URL)
	require.NoError(t, err)
	return client
}

func TestANodeKeepsItsPeersThroughEveryFaultOfItsEndpoint(t *testing.T) {
	t.Parallel()
	net := newNetwork(t, 3)
	m := net.members[2]
	var current atomic.Pointer[fault]
	m.cfg.Chain = faultyEndpoint(t, net.chain.URL, &current)
	net.start(net.members...)
	net.converge(net.members...)

	for cause, f := range map[string]fault{
		"503 Service Unavailable": func(w http.ResponseWriter, _ *http.Request, _ string, _ func(string)) bool {
			http.Error(w, strings.Repeat("<p>Sorry</p>\n", 10_000), http.StatusServiceUnavailable)
			return true
		},
		"EOF": func(http.ResponseWriter, *http.Request, string, func(string)) bool { return true },
		"deadline exceeded": func(_ http.ResponseWriter, r *http.Request, _ string, _ func(string)) bool {
			<-r.Context().Done()
			return true
		},
		"read the head block: not found": instead("eth_getBlockByNumber", `"result": null`),
		"missing required field":         instead("eth_getBlockByNumber", `"result": {}`),
		"now serves chain 5":             instead("eth_chainId", `"result": "0x5"`),
		"missing trie node":              instead("eth_call", `"error": {"code": -32000, "message": "missing trie node"}`),
		"empty string":                   instead("eth_call", `"result": "0x"`),
	} {
		current.Store(&f)
		net.chain.Commit()
		net.eventually(func() bool { return strings.Contains(m.Status().Problems["chain"], cause) }, cause)
		require.Regexp(t, `^.{1,400}$`, m.Status().Problems["chain"], "one short line")
		net.run(1)
		status := m.Status()
		require.True(t, status.Requesting && status.Protected && status.PrivateTable == 2, "%s: %+v", cause, status)
		current.Store(nil)
		net.eventually(func() bool { return m.Status().Problems["chain"] == "" }, "recovery from", cause)
	}
}

func TestANodeThatNobodyCanReachOrThatCannotWriteItsJournalSaysSo(t *testing.T) {
	t.Parallel()
	net := newNetwork(t, 3)
	hidden, unwritable := net.members[2], net.members[1]
	// As behind a NAT that forwards nothing: it advertises an address at which it does not listen.
	hidden.cfg.Addresses = plainAddress(netip.AddrPortFrom(netip.MustParseAddr("127.0.0.2"), hidden.cfg.Listen.Port()))
	net.start(net.members...)
	net.runUntil(12, func(m *member) bool {
		return strings.Contains(m.Status().Problems["reachability"], "none has called it")
	}, hidden)
	require.Len(t, hidden.PrivateTable(), 2)
	require.Empty(t, net.members[0].Status().Problems["reachability"])

	require.NoError(t, os.Rename(unwritable.cfg.DataDir, unwritable.cfg.DataDir+".away"))
	net.runUntil(2, func(m *member) bool { return m.Status().Problems["commit"] != "" && !m.Status().Requesting }, unwritable)
	require.NoError(t, os.Rename(unwritable.cfg.DataDir+".away", unwritable.cfg.DataDir))
	net.runUntil(2, func(m *member) bool { return m.Status().Problems["commit"] == "" && m.Status().Requesting }, unwritable)
}

func TestANodeOverItsCPUShareTurnsCallersAwayAndSaysSo(t *testing.T) {
	t.Parallel()
	net := newNetwork(t, 2)
	busy, caller := net.members[0], net.members[1]
	busy.cfg.CPUShare = 0.01
	net.start(net.members...)
	var contact aetherweave.Peer
	var err error
	for attempts := 0; err == nil; attempts++ {
		require.Less(t, attempts, 10_000)
		contact, err = caller.Resolve(t.Context(), busy.contact())
	}
	require.Zero(t, contact)
	net.run(1)
	require.Contains(t, busy.Status().Problems["load"], "within 0.01 of a core")
}
