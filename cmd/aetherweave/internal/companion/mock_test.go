package companion

import (
	"crypto/ecdsa"
	"encoding/json"
	"fmt"
	"maps"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"testing"

	"github.com/ethereum/go-ethereum/crypto"
	"github.com/ethereum/go-ethereum/p2p/enode"
	"github.com/ethereum/go-ethereum/p2p/enr"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multiaddr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var versions = map[string]string{
	"Prysm":      "Prysm/v6.1.4 (linux amd64)",
	"Lighthouse": "Lighthouse/v8.0.0-e3ee7fe/x86_64-linux",
	"Teku":       "teku/v25.11.0/linux-x86_64/-eclipseadoptium-openjdk64bitservervm-java-21",
	"Lodestar":   "Lodestar/v1.36.0/6e2f5a1",
}

// mock is a client's API, with that client's routes alone.
type mock struct {
	t      *testing.T
	name   string
	key    *ecdsa.PrivateKey
	server *httptest.Server

	mu                 sync.Mutex
	version, chain     string
	record             *enode.Node
	trusted, connected peerSet
	added              int
	// bare has none of the client's own routes, and stalled makes no connection.
	bare, stalled bool
}

func signed(t *testing.T, key *ecdsa.PrivateKey, seq uint64, entries ...enr.Entry) *enode.Node {
	var record enr.Record
	for _, entry := range entries {
		record.Set(entry)
	}
	record.SetSeq(seq)
	require.NoError(t, enode.SignV4(&record, key))
	node, err := enode.New(enode.ValidSchemes, &record)
	require.NoError(t, err)
	return node
}

func newKey(t *testing.T) *ecdsa.PrivateKey {
	key, err := crypto.GenerateKey()
	require.NoError(t, err)
	return key
}

func newMock(t *testing.T, name string) *mock {
	m := &mock{t: t, name: name, key: newKey(t), version: versions[name], chain: "17", trusted: peerSet{}, connected: peerSet{}}
	m.record = signed(t, m.key, 1, enr.IP(net.IPv4(192, 0, 2, 1)), enr.TCP(9000))
	m.server = httptest.NewServer(m)
	t.Cleanup(func() { m.server.Close() })
	return m
}

// restart forgets every peer.
func (m *mock) restart(whileDown func()) {
	address := m.server.Listener.Addr().String()
	m.server.Close()
	whileDown()
	m.with(func() { m.trusted, m.connected = peerSet{}, peerSet{} })
	listener, err := net.Listen("tcp", address)
	require.NoError(m.t, err)
	m.server = &httptest.Server{Listener: listener, Config: &http.Server{Handler: m}}
	m.server.Start()
}

func (m *mock) with(change func()) {
	m.mu.Lock()
	defer m.mu.Unlock()
	change()
}

func (m *mock) state() (trusted, connected []peer.ID) {
	m.with(func() {
		trusted, connected = slices.Collect(maps.Keys(m.trusted)), slices.Collect(maps.Keys(m.connected))
	})
	return trusted, connected
}

func list(peers peerSet, extra string) (items []json.RawMessage) {
	for id := range peers {
		items = append(items, json.RawMessage(fmt.Sprintf(`{"peer_id": "%s", %s}`, id, extra)))
	}
	return items
}

func (m *mock) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	m.mu.Lock()
	defer m.mu.Unlock()
	standard := map[string]any{
		"/eth/v1/node/version":            map[string]string{"version": m.version},
		"/eth/v1/config/deposit_contract": map[string]string{"chain_id": m.chain},
		"/eth/v1/node/identity":           map[string]string{"enr": m.record.String()},
		"/eth/v1/node/peers":              list(m.connected, `"state": "connected"`),
	}
	var reply any
	if data, ok := standard[r.URL.Path]; ok {
		reply = map[string]any{"data": data}
	} else if reply, ok = m.own(r); !ok || m.bare {
		http.NotFound(w, r)
		return
	}
	m.expect(json.NewEncoder(w).Encode(reply))
}

func (m *mock) own(r *http.Request) (reply any, known bool) {
	var body struct{ Addr, ENR string }
	var text string
	byAddress := func(address string) peer.ID {
		info, err := peer.AddrInfoFromString(address)
		m.expect(err)
		assert.Len(m.t, info.Addrs, 1)
		return info.ID
	}
	byENR := func() peer.ID {
		m.expect(json.NewDecoder(r.Body).Decode(&body))
		to, err := targetOf(enode.MustParse(body.ENR))
		m.expect(err)
		return to.id
	}
	byQuery, _ := peer.Decode(r.URL.Query().Get("peerId"))
	route := m.name + " " + r.Method + " " + r.URL.Path
	switch {
	case m.bare:
	case route == "Prysm GET /prysm/v1/node/trusted_peers":
		return map[string]any{"peers": list(m.trusted, `"state": "CONNECTED"`)}, true
	case route == "Prysm POST /prysm/v1/node/trusted_peers":
		m.expect(json.NewDecoder(r.Body).Decode(&body))
		m.add(byAddress(body.Addr), true)
	case m.name == "Prysm" && r.Method == http.MethodDelete:
		id, err := peer.Decode(r.URL.Path[len("/prysm/v1/node/trusted_peers/"):])
		m.expect(err)
		delete(m.trusted, id)
	case route == "Lighthouse GET /lighthouse/peers":
		return list(m.trusted, `"peer_info": {"is_trusted": true}`), true
	case route == "Lighthouse POST /lighthouse/add_peer":
		m.add(byENR(), true)
	case route == "Lighthouse POST /lighthouse/remove_peer":
		id := byENR()
		delete(m.trusted, id)
		delete(m.connected, id)
	case route == "Teku POST /teku/v1/admin/add_peer":
		m.expect(json.NewDecoder(r.Body).Decode(&text))
		m.add(byAddress(text), true)
	case route == "Lodestar POST /eth/v1/lodestar/connect_peer":
		_, err := multiaddr.NewMultiaddr(r.URL.Query().Get("multiaddr"))
		m.expect(err)
		m.add(byQuery, false)
	case route == "Lodestar POST /eth/v1/lodestar/disconnect_peer":
		delete(m.connected, byQuery)
	default:
		return nil, false
	}
	return nil, true
}

func (m *mock) add(id peer.ID, trust bool) {
	m.added++
	if trust {
		m.trusted[id] = true
	}
	if !m.stalled {
		m.connected[id] = true
	}
}

// expect is for a handler, which runs outside the test's goroutine.
func (m *mock) expect(err error) { assert.NoError(m.t, err) }
