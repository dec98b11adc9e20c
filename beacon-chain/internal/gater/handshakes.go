package gater

import (
	"errors"
	"io"
	"sync"

	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multiaddr"

	"github.com/aetherweave/aetherweave/internal/foundation/base/bounded"
)

// maxHandshakes is how many inbound handshakes may be pending on each transport.
const maxHandshakes = 512

var errHandshakes = errors.New("too many callers are in a QUIC handshake")

// pendingHandshakes bounds the inbound connections whose peers have not yet proved a key. It does so in such a way that
// stalled handshakes keep nobody out.
type pendingHandshakes struct {
	// arrived holds each new TCP connection by its remote address, until the resource manager has checked that address.
	arrived sync.Map
	// tcp holds the pending TCP handshakes. When it is full, the oldest is closed to make room for a new one.
	tcp *lru.Cache[string, *handshake]
	// quic is a semaphore for the pending QUIC handshakes, which cannot be closed from here. Stalled ones block only
	// QUIC, and a dialler then falls back to TCP.
	quic chan struct{}
}

type handshake struct {
	conn io.Closer
	// settled is used up by whichever comes first: the proof of a key, or an eviction. So a finished handshake is never
	// closed.
	settled sync.Once
}

func newPendingHandshakes() *pendingHandshakes {
	evict := func(_ string, h *handshake) { h.settled.Do(func() { _ = h.conn.Close() }) }
	return &pendingHandshakes{tcp: bounded.Cache(maxHandshakes, evict), quic: make(chan struct{}, maxHandshakes)}
}

// arrive notes a new TCP connection, for OpenConnection to pick up.
func (p *pendingHandshakes) arrive(from multiaddr.Multiaddr, conn io.Closer) {
	p.arrived.Store(from.String(), conn)
}

// leave removes a finished TCP handshake without closing its connection.
func (p *pendingHandshakes) leave(from multiaddr.Multiaddr) {
	if h, ok := p.tcp.Peek(from.String()); ok {
		h.settled.Do(func() {})
		p.tcp.Remove(from.String())
	}
}

// handshakeLimiter is a resource manager that also counts pending handshakes. A connection counts as one only if it is
// within the limits for its address and its range, so a refused connection evicts nobody.
type handshakeLimiter struct {
	network.ResourceManager
	pending *pendingHandshakes
}

func (m handshakeLimiter) OpenConnection(direction network.Direction, tcp bool, from multiaddr.Multiaddr) (network.ConnManagementScope, error) {
	scope, err := m.ResourceManager.OpenConnection(direction, tcp, from)
	if direction != network.DirInbound {
		return scope, err
	}
	conn, arrived := m.pending.arrived.LoadAndDelete(from.String())
	if err != nil {
		return nil, err
	}
	if tcp {
		if arrived {
			m.pending.tcp.Add(from.String(), &handshake{conn: conn.(io.Closer)})
		}
		return scope, nil
	}
	select {
	case m.pending.quic <- struct{}{}:
		return quicHandshake{ConnManagementScope: scope, settle: sync.OnceFunc(func() { <-m.pending.quic })}, nil
	default:
		scope.Done()
		return nil, errHandshakes
	}
}

// quicHandshake is the scope of an inbound QUIC connection. It releases the semaphore when the peer's key is known, or
// when the connection ends.
type quicHandshake struct {
	network.ConnManagementScope
	settle func()
}

func (c quicHandshake) SetPeer(id peer.ID) error {
	c.settle()
	return c.ConnManagementScope.SetPeer(id)
}

func (c quicHandshake) Done() {
	c.settle()
	c.ConnManagementScope.Done()
}
