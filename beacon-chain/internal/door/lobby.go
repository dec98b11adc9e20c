package door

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

// For each transport, so many callers may be in their handshake.
const maxHandshakes = 512

var errHandshakes = errors.New("too many callers are in a QUIC handshake")

// lobby bounds the callers that have not proved a key, in such a way that those who stall keep nobody out.
type lobby struct {
	// arrived has each TCP caller, by its address, until libp2p has judged that address.
	arrived sync.Map
	// The oldest TCP handshake makes way for a new one.
	tcp *lru.Cache[string, *handshake]
	// A QUIC handshake cannot be ended from here. Those that stall fill only this, and a dialler goes on to TCP.
	quic chan struct{}
}

type handshake struct {
	conn io.Closer
	// settled is spent by whichever comes first: the proof of a key, or the need for room.
	settled sync.Once
}

func newLobby() *lobby {
	evict := func(_ string, h *handshake) { h.settled.Do(func() { _ = h.conn.Close() }) }
	return &lobby{tcp: bounded.Cache(maxHandshakes, evict), quic: make(chan struct{}, maxHandshakes)}
}

func (l *lobby) arrive(from multiaddr.Multiaddr, conn io.Closer) {
	l.arrived.Store(from.String(), conn)
}

func (l *lobby) leave(from multiaddr.Multiaddr) {
	if h, ok := l.tcp.Peek(from.String()); ok {
		h.settled.Do(func() {})
		l.tcp.Remove(from.String())
	}
}

// throughLobby seats a caller only if it is within the limits for its address and its range.
type throughLobby struct {
	network.ResourceManager
	lobby *lobby
}

func (m throughLobby) OpenConnection(direction network.Direction, tcp bool, from multiaddr.Multiaddr) (network.ConnManagementScope, error) {
	scope, err := m.ResourceManager.OpenConnection(direction, tcp, from)
	if direction != network.DirInbound {
		return scope, err
	}
	conn, arrived := m.lobby.arrived.LoadAndDelete(from.String())
	if err != nil {
		return nil, err
	}
	if tcp {
		if arrived {
			m.lobby.tcp.Add(from.String(), &handshake{conn: conn.(io.Closer)})
		}
		return scope, nil
	}
	select {
	case m.lobby.quic <- struct{}{}:
		return quicCaller{ConnManagementScope: scope, settle: sync.OnceFunc(func() { <-m.lobby.quic })}, nil
	default:
		scope.Done()
		return nil, errHandshakes
	}
}

type quicCaller struct {
	network.ConnManagementScope
	settle func()
}

func (c quicCaller) SetPeer(id peer.ID) error {
	c.settle()
	return c.ConnManagementScope.SetPeer(id)
}

func (c quicCaller) Done() {
	c.settle()
	c.ConnManagementScope.Done()
}
