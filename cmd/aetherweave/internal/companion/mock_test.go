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
	"time"

	"github.com/ethereum/go-ethereum/crypto"
	"github.com/ethereum/go-ethereum/p2p/enode"
	"github.com/ethereum/go-ethereum/p2p/enr"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var versions = map[string]string{
	"Prysm":      "Prysm/v6.1.4 (linux amd64)",
	"Lighthouse": "Lighthouse/v8.0.0-e3ee7fe/x86_64-linux",
	"Teku":       "teku/v25.11.0/linux-x86_64/-eclipseadoptium-openjdk64bitservervm-java-21",
	"Lodestar":   "Lodestar/v1.36.0/6e2f5a1",
}

var addRoutes = map[string]string{
	"Prysm":      "/prysm/v1/node/trusted_peers",
	"Lighthouse": "/lighthouse/add_peer",
	"Teku":       "/teku/v1/admin/add_peer",
	"Lodestar":   "/eth/v1/lodestar/connect_peer",
}

// mock is a client's API, with that client's routes alone.
type mock struct {
	t      *testing.T
	name   string
	key    *ecdsa.PrivateKey
	server *httptest.Server

	mu              sync.Mutex
	version, chain  string
	record          *enode.Node
	trusted, banned peerSet
	// connected holds nil for a peer that has dialled in.
	connected map[peer.ID]net.Conn
	// addresses are those that the client dials again while it trusts the peers.
	addresses map[peer.ID]string
	// identified are the addresses that peers have announced for themselves.
	identified map[peer.ID]string
	// disconnecting are the peers that Lighthouse has removed while they were disconnected.
	disconnecting peerSet
	added         int
	// bare has none of the client's own routes, stalled dials nobody, and elsewhere cannot reach loopback
	// ports but the stakers'.
	bare, stalled bool
	elsewhere     func(address string) bool
	failures      int
	// answers replace the mock's own responses, by route.
	answers map[string]answer

	// turn is held while Prysm dials, because it dials one peer at a time.
	turn sync.Mutex
}

// host is a staker's consensus port. Its handshake is to send its ID.
type host struct {
	net.Listener
	id peer.ID

	mu              sync.Mutex
	conns           []net.Conn
	silent, refuses bool
}

func newHost(t *testing.T) *host {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	h := &host{Listener: listener}
	t.Cleanup(func() {
		_ = h.Close()
		h.hangUp(true)
	})
	return h
}

func (h *host) serve() {
	for {
		conn, err := h.Accept()
		if err != nil {
			return
		}
		h.mu.Lock()
		h.conns = append(h.conns, conn)
		if h.refuses {
			_ = conn.Close()
		} else if !h.silent {
			_, _ = fmt.Fprintln(conn, h.id)
		}
		h.mu.Unlock()
	}
}

func (h *host) hangUp(refuses bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.refuses = refuses
	for _, conn := range h.conns {
		_ = conn.Close()
	}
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
	m := &mock{t: t, name: name, key: newKey(t), version: versions[name], chain: "17"}
	m.forget()
	m.record = signed(t, m.key, 1, enr.IP(net.IPv4(192, 0, 2, 1)), enr.TCP(9000))
	m.server = httptest.NewServer(m)
	t.Cleanup(func() { m.server.Close() })
	return m
}

func (m *mock) forget() {
	m.mu.Lock()
	defer m.mu.Unlock()
	for id := range m.connected {
		m.disconnect(id)
	}
	m.trusted, m.banned, m.disconnecting = peerSet{}, peerSet{}, peerSet{}
	m.identified = map[peer.ID]string{}
	m.connected, m.addresses = map[peer.ID]net.Conn{}, map[peer.ID]string{}
}

func (m *mock) disconnect(id peer.ID) {
	if conn := m.connected[id]; conn != nil {
		_ = conn.Close()
	}
	delete(m.connected, id)
}

// redial is the client's own upkeep of the peers that it was given.
func (m *mock) redial() {
	m.mu.Lock()
	defer m.mu.Unlock()
	for id, address := range m.addresses {
		if _, connected := m.connected[id]; m.trusted[id] && !connected {
			m.startDial(id, address)
		}
	}
}

func (m *mock) startDial(id peer.ID, address string) {
	if !m.stalled && !m.disconnecting[id] && (m.elsewhere == nil || !m.elsewhere(address)) {
		go m.dial(id, address)
	}
}

func (m *mock) dial(id peer.ID, address string) {
	conn, ok := m.handshake(id, address)
	if !ok {
		return
	}
	defer conn.Close()
	twice := false
	m.with(func() {
		if _, twice = m.connected[id]; !twice {
			m.connected[id] = conn
		}
	})
	if twice {
		return
	}
	_, _ = conn.Read([]byte{0})
	m.with(func() {
		if m.connected[id] == conn {
			delete(m.connected, id)
		}
	})
}

func (m *mock) handshake(id peer.ID, address string) (net.Conn, bool) {
	if m.name == "Prysm" {
		m.turn.Lock()
		defer m.turn.Unlock()
	}
	conn, err := net.Dial("tcp", address)
	if err != nil {
		return nil, false
	}
	var greeting string
	_ = conn.SetReadDeadline(time.Now().Add(10 * time.Second))
	_, _ = fmt.Fscanln(conn, &greeting)
	if greeting != id.String() {
		_ = conn.Close()
		return nil, false
	}
	return conn, conn.SetReadDeadline(time.Time{}) == nil
}

// restart forgets every peer.
func (m *mock) restart(whileDown func()) {
	address := m.server.Listener.Addr().String()
	m.server.Close()
	whileDown()
	m.forget()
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

func list[V any](peers map[peer.ID]V, extra string) (items []json.RawMessage) {
	for id := range peers {
		items = append(items, json.RawMessage(fmt.Sprintf(`{"peer_id": "%s", %s}`, id, extra)))
	}
	return items
}

func (m *mock) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.failures > 0 {
		m.failures--
		http.Error(w, "busy", http.StatusInternalServerError)
		return
	}
	if given, ok := m.answers[r.URL.Path]; ok {
		w.WriteHeader(given.status)
		_, _ = fmt.Fprint(w, given.body)
		return
	}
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
	dialable := func(address multiaddr.Multiaddr) string {
		endpoint, err := manet.ToNetAddr(address)
		m.expect(err)
		return endpoint.String()
	}
	byAddress := func(address string) (peer.ID, string) {
		info, err := peer.AddrInfoFromString(address)
		m.expect(err)
		return info.ID, dialable(info.Addrs[0])
	}
	byENR := func() (peer.ID, string) {
		m.expect(json.NewDecoder(r.Body).Decode(&body))
		to, err := targetOf(enode.MustParse(body.ENR))
		m.expect(err)
		return to.id, to.endpoint.String()
	}
	byQuery, _ := peer.Decode(r.URL.Query().Get("peerId"))
	route := m.name + " " + r.Method + " " + r.URL.Path
	switch {
	case m.bare:
	case r.Method == http.MethodPost && r.ContentLength == int64(len("{}")) && r.URL.Path == addRoutes[m.name]:
		// The request names no peer.
	case route == "Prysm GET /prysm/v1/node/trusted_peers":
		return map[string]any{"peers": list(m.trusted, `"state": "CONNECTED"`)}, true
	case route == "Prysm POST /prysm/v1/node/trusted_peers":
		m.expect(json.NewDecoder(r.Body).Decode(&body))
		m.add(byAddress(body.Addr))
	case m.name == "Prysm" && r.Method == http.MethodDelete:
		id, err := peer.Decode(r.URL.Path[len("/prysm/v1/node/trusted_peers/"):])
		m.expect(err)
		delete(m.trusted, id)
	case route == "Lighthouse GET /lighthouse/peers":
		return append(list(m.trusted, `"peer_info": {"is_trusted": true}`), list(m.banned, `"peer_info": {"connection_status": {"status": "banned"}}`)...), true
	case route == "Lighthouse POST /lighthouse/add_peer":
		m.add(byENR())
	case route == "Lighthouse POST /lighthouse/remove_peer":
		id, _ := byENR()
		_, connected := m.connected[id]
		m.disconnecting[id] = !connected
		delete(m.trusted, id)
		m.disconnect(id)
	case route == "Teku POST /teku/v1/admin/add_peer":
		m.expect(json.NewDecoder(r.Body).Decode(&text))
		m.add(byAddress(text))
	case route == "Lodestar POST /eth/v1/lodestar/connect_peer":
		m.add(byQuery, dialable(multiaddr.StringCast(r.URL.Query().Get("multiaddr"))))
	case route == "Lodestar POST /eth/v1/lodestar/disconnect_peer":
		m.disconnect(byQuery)
	default:
		return nil, false
	}
	return nil, true
}

func (m *mock) add(id peer.ID, address string) {
	m.added++
	if own, recalled := m.identified[id]; recalled && m.name == "Prysm" {
		address = own
	}
	delete(m.banned, id)
	if m.name != "Lodestar" {
		m.trusted[id], m.addresses[id] = true, address
	}
	m.startDial(id, address)
}

// expect checks an error in a handler, which runs outside the test's goroutine.
func (m *mock) expect(err error) { assert.NoError(m.t, err) }
