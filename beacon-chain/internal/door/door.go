// Package door decides which connections the consensus host takes, and what each peer may use of it.
//
// libp2p's defaults are pools that all peers draw on, and the first to come can drain them. Here the number of
// peers is bounded, each has a ration of its own, and no pool is shared.
package door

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

// Dials that cross, or that race over two transports, end within this time of each other.
const crossingTime = 5 * time.Second

// A dial that is made before the door opens waits so long for it.
const openingTimeout = 5 * time.Second

// Door is a host's connection gater, in front of the one that the host came with.
type Door struct {
	connmgr.ConnectionGater
	keeper atomic.Pointer[Keeper]
	opened chan struct{}
	lobby  *lobby
}

// Keeper is the node behind a door.
type Keeper struct {
	Swarm network.Network
	// Admit reports whether there is a place for a caller.
	Admit func(peer.ID) bool
	// Denies, if set, reports an address that is neither dialled nor let in.
	Denies func(multiaddr.Multiaddr) bool
	// ChargeRead is told of each read from a stream, on the reader's goroutine. It may hold the reader up.
	ChargeRead func(id peer.ID, on protocol.ID, size int64)
}

// New returns a door that lets nobody in or out until it is opened.
func New() *Door { return &Door{lobby: newLobby(), opened: make(chan struct{})} }

// Fit puts the door on the one host that build makes. Prysm takes no options for its host, so they go
// in as libp2p's defaults.
func (d *Door) Fit(build func() error) error {
	usual := libp2p.FallbackDefaults
	defer func() { libp2p.FallbackDefaults = usual }()
	libp2p.FallbackDefaults = libp2p.ChainOptions(d.option, usual)
	return build()
}

func (d *Door) option(cfg *libp2p.Config) (err error) {
	d.ConnectionGater = cfg.ConnectionGater
	cfg.ConnectionGater = d
	// It would trim by connections, of which free keys can open several each.
	if cfg.ConnManager != nil {
		_ = cfg.ConnManager.Close() // it has not been used
	}
	cfg.ConnManager = connmgr.NullConnMgr{}
	// It is set only by --disable-resource-manager.
	if cfg.ResourceManager == nil {
		cfg.ResourceManager, err = newRations()
	}
	cfg.ResourceManager = throughLobby{ResourceManager: cfg.ResourceManager, lobby: d.lobby}
	cfg.Reporter = readReporter{door: d}
	return err
}

// Open is called once, when the node can do the status handshake. Prysm never does it on an earlier connection,
// such as that to a --peer, and the peer hangs up.
func (d *Door) Open(keeper Keeper) {
	d.keeper.Store(&keeper)
	close(d.opened)
}

// InterceptPeerDial holds a dial back until the door is open.
func (d *Door) InterceptPeerDial(id peer.ID) bool {
	select {
	case <-d.opened:
		return d.ConnectionGater.InterceptPeerDial(id)
	case <-time.After(openingTimeout):
		return false
	}
}

// InterceptAddrDial adds the keeper's objection.
func (d *Door) InterceptAddrDial(id peer.ID, address multiaddr.Multiaddr) bool {
	return !d.denies(address) && d.ConnectionGater.InterceptAddrDial(id, address)
}

func (d *Door) denies(address multiaddr.Multiaddr) bool {
	k := d.keeper.Load()
	return k != nil && k.Denies != nil && k.Denies(address)
}

// InterceptAccept takes note of a caller that has yet to prove a key.
func (d *Door) InterceptAccept(caller network.ConnMultiaddrs) bool {
	if d.denies(caller.RemoteMultiaddr()) || !d.ConnectionGater.InterceptAccept(caller) {
		return false
	}
	// Over QUIC this is called after the handshake, when the key is known.
	_, proved := caller.(network.ConnSecurity)
	if conn, ok := caller.(io.Closer); ok && !proved {
		d.lobby.arrive(caller.RemoteMultiaddr(), conn)
	}
	return true
}

// InterceptUpgraded judges a caller once its key is known, and before it counts as a peer.
func (d *Door) InterceptUpgraded(conn network.Conn) (bool, control.DisconnectReason) {
	if conn.Stat().Direction != network.DirInbound {
		return d.ConnectionGater.InterceptUpgraded(conn)
	}
	d.lobby.leave(conn.RemoteMultiaddr())
	k := d.keeper.Load()
	if k == nil || !k.Admit(conn.RemotePeer()) {
		return false, 0
	}
	// A peer that dials again has lost its earlier connections, as in a crash. We would go on using them.
	for _, earlier := range k.Swarm.ConnsToPeer(conn.RemotePeer()) {
		if time.Since(earlier.Stat().Opened) > crossingTime {
			_ = earlier.Close()
		}
	}
	return d.ConnectionGater.InterceptUpgraded(conn)
}
