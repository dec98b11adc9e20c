package gater

import (
	"context"
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/transport"
	"github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"
	"google.golang.org/grpc/test/bufconn"
)

// onSimulatedClock lets libp2p's timers run out before the test ends.
func onSimulatedClock(t *testing.T, test func(*testing.T)) {
	synctest.Test(t, func(t *testing.T) {
		t.Cleanup(func() { time.Sleep(5 * time.Minute) })
		test(t)
	})
}

var (
	memoryListeners sync.Map
	memoryPorts     atomic.Uint32
)

func newAddress() multiaddr.Multiaddr {
	return multiaddr.StringCast(fmt.Sprint("/ip4/127.0.0.1/tcp/", memoryPorts.Add(1)))
}

// memoryTCP stands in for the sockets of libp2p's TCP transport. The gater, the limits, Noise and yamux above it are
// real.
type memoryTCP struct {
	upgrader transport.Upgrader
	limits   network.ResourceManager
}

var overMemory = libp2p.Transport(func(upgrader transport.Upgrader, limits network.ResourceManager) memoryTCP {
	return memoryTCP{upgrader, limits}
})

func (memoryTCP) CanDial(multiaddr.Multiaddr) bool { return true }
func (memoryTCP) Protocols() []int                 { return []int{multiaddr.P_TCP} }
func (memoryTCP) Proxy() bool                      { return false }

func (m memoryTCP) Listen(at multiaddr.Multiaddr) (transport.Listener, error) {
	listener := memoryListener{bufconn.Listen(4 << 10), at}
	memoryListeners.Store(at.String(), listener)
	return m.upgrader.UpgradeGatedMaListener(m, m.upgrader.GateMaListener(listener)), nil
}

func (m memoryTCP) Dial(ctx context.Context, to multiaddr.Multiaddr, id peer.ID) (transport.CapableConn, error) {
	scope, err := m.limits.OpenConnection(network.DirOutbound, true, to)
	if err != nil {
		return nil, err
	}
	conn, err := dialMemory(to)
	if err != nil {
		return nil, err
	}
	return m.upgrader.Upgrade(ctx, m, memoryConn{conn, newAddress(), to}, network.DirOutbound, id, scope)
}

func dialMemory(to multiaddr.Multiaddr) (net.Conn, error) {
	listener, _ := memoryListeners.Load(to.String())
	return listener.(memoryListener).Dial()
}

func addressOf(node host.Host) multiaddr.Multiaddr {
	for _, address := range node.Network().ListenAddresses() {
		if manet.IsIPLoopback(address) {
			return address
		}
	}
	return nil
}

type memoryListener struct {
	*bufconn.Listener
	at multiaddr.Multiaddr
}

func (l memoryListener) Multiaddr() multiaddr.Multiaddr { return l.at }

func (l memoryListener) Accept() (manet.Conn, error) {
	conn, err := l.Listener.Accept()
	return memoryConn{conn, l.at, newAddress()}, err
}

type memoryConn struct {
	net.Conn
	local, remote multiaddr.Multiaddr
}

func (c memoryConn) LocalMultiaddr() multiaddr.Multiaddr  { return c.local }
func (c memoryConn) RemoteMultiaddr() multiaddr.Multiaddr { return c.remote }
