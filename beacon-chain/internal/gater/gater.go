// Package gater decides which connections the consensus host accepts, and what resources each peer may use.
//
// libp2p's default limits are pools that all peers draw on, so the first peers to come can drain them. This package
// replaces them with three bounds, which free keys cannot use up for others:
//
//   - The connection gater asks the node whether an inbound peer gets a place, once the peer has proved its key. That
//     bounds the number of peers (gater.go).
//   - Pending handshakes are bounded for each transport. The oldest TCP handshake is closed to make room for a new
//     one (handshakes.go).
//   - Each peer has resource limits of its own, and no pool is shared (limits.go).
//
// Install puts all three into the host while Prysm builds it. The gater then holds dials back and refuses inbound peers
// until Open is called.
package gater

import (
	"io"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/connmgr"
	"github.com/libp2p/go-libp2p/core/control"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/multiformats/go-multiaddr"
)

// crossingTime is the longest time between two connections to a peer that belong to one attempt to connect. Two come
// about when both sides dial at once, or when a dial races over two transports.
const crossingTime = 5 * time.Second

// openingTimeout is how long a dial waits for the gater to be opened.
const openingTimeout = 5 * time.Second

// Gater is a host's connection gater. It wraps the gater that the host was configured with.
type Gater struct {
	connmgr.ConnectionGater
	hooks   atomic.Pointer[Hooks]
	opened  chan struct{}
	pending *pendingHandshakes
}

// Hooks is what a Gater needs from the running node.
type Hooks struct {
	Swarm network.Network
	// Admit reports whether there is a place for an inbound peer.
	Admit func(peer.ID) bool
	// Denies reports whether an address must be neither dialled nor accepted. It may be nil.
	Denies func(multiaddr.Multiaddr) bool
	// ChargeRead is called for each read from a stream, on the reader's goroutine. It may block to slow the reader
	// down.
	ChargeRead func(id peer.ID, on protocol.ID, size int64)
}

// New returns a gater that allows no connection until it is opened.
func New() *Gater { return &Gater{pending: newPendingHandshakes(), opened: make(chan struct{})} }

// Install calls build, and puts the gater and the resource limits into the one host that build makes. Prysm takes no
// options for its host, so they are passed in through libp2p's global defaults.
func (g *Gater) Install(build func() error) error {
	usual := libp2p.FallbackDefaults
	defer func() { libp2p.FallbackDefaults = usual }()
	libp2p.FallbackDefaults = libp2p.ChainOptions(g.option, usual)
	return build()
}

func (g *Gater) option(cfg *libp2p.Config) (err error) {
	g.ConnectionGater = cfg.ConnectionGater
	cfg.ConnectionGater = g
	// The connection manager is removed. It would trim by the number of connections, and each free key can open
	// several.
	if cfg.ConnManager != nil {
		_ = cfg.ConnManager.Close() // it has not been used
	}
	cfg.ConnManager = connmgr.NullConnMgr{}
	// Prysm sets a resource manager only for --disable-resource-manager, and that choice is respected.
	if cfg.ResourceManager == nil {
		cfg.ResourceManager, err = newResourceManager()
	}
	cfg.ResourceManager = handshakeLimiter{ResourceManager: cfg.ResourceManager, pending: g.pending}
	cfg.Reporter = readReporter{gater: g}
	return err
}

// Open starts to allow connections. It must be called once, when the node can do the status handshake. Prysm never does
// that handshake on a connection that was made earlier, such as one to a --peer, and the peer then disconnects.
func (g *Gater) Open(hooks Hooks) {
	g.hooks.Store(&hooks)
	close(g.opened)
}

// InterceptPeerDial holds a dial back until the gater is open. It refuses the dial if that takes over openingTimeout.
func (g *Gater) InterceptPeerDial(id peer.ID) bool {
	select {
	case <-g.opened:
		return g.ConnectionGater.InterceptPeerDial(id)
	case <-time.After(openingTimeout):
		return false
	}
}

// InterceptAddrDial refuses a denied address, and leaves any other to the wrapped gater.
func (g *Gater) InterceptAddrDial(id peer.ID, address multiaddr.Multiaddr) bool {
	return !g.denies(address) && g.ConnectionGater.InterceptAddrDial(id, address)
}

func (g *Gater) denies(address multiaddr.Multiaddr) bool {
	hooks := g.hooks.Load()
	return hooks != nil && hooks.Denies != nil && hooks.Denies(address)
}

// InterceptAccept refuses a denied address. It notes an accepted connection as a pending handshake, unless its peer has
// already proved a key.
func (g *Gater) InterceptAccept(caller network.ConnMultiaddrs) bool {
	if g.denies(caller.RemoteMultiaddr()) || !g.ConnectionGater.InterceptAccept(caller) {
		return false
	}
	// Over QUIC this is called after the handshake, when the key is known.
	_, proved := caller.(network.ConnSecurity)
	if conn, ok := caller.(io.Closer); ok && !proved {
		g.pending.arrive(caller.RemoteMultiaddr(), conn)
	}
	return true
}

// InterceptUpgraded decides whether an inbound peer gets a place. libp2p calls it once the peer's key is known, and
// before the connection counts as established.
func (g *Gater) InterceptUpgraded(conn network.Conn) (bool, control.DisconnectReason) {
	if conn.Stat().Direction != network.DirInbound {
		return g.ConnectionGater.InterceptUpgraded(conn)
	}
	g.pending.leave(conn.RemoteMultiaddr())
	hooks := g.hooks.Load()
	if hooks == nil || !hooks.Admit(conn.RemotePeer()) {
		return false, 0
	}
	// A peer that dials again has lost its earlier connections, as in a crash. They are closed, or the node would go on
	// using them.
	for _, earlier := range hooks.Swarm.ConnsToPeer(conn.RemotePeer()) {
		if time.Since(earlier.Stat().Opened) > crossingTime {
			_ = earlier.Close()
		}
	}
	return g.ConnectionGater.InterceptUpgraded(conn)
}
