package gater

import (
	"errors"
	"io"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/connmgr"
	"github.com/libp2p/go-libp2p/core/control"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	rcmgr "github.com/libp2p/go-libp2p/p2p/host/resource-manager"
	"github.com/libp2p/go-libp2p/p2p/security/noise"
	"github.com/multiformats/go-multiaddr"
	"github.com/stretchr/testify/require"
)

const echo = "/echo"

type openGater struct{ connmgr.ConnectionGater }

func (openGater) InterceptPeerDial(peer.ID) bool              { return true }
func (openGater) InterceptAccept(network.ConnMultiaddrs) bool { return true }
func (openGater) InterceptSecured(network.Direction, peer.ID, network.ConnMultiaddrs) bool {
	return true
}
func (openGater) InterceptUpgraded(network.Conn) (bool, control.DisconnectReason) { return true, 0 }

// newNode returns a host with an echo protocol. Without a gater, it has libp2p's default limits for a machine of 8 GiB.
func newNode(t *testing.T, g *Gater, admit func(peer.ID) bool) (h host.Host) {
	options := []libp2p.Option{overMemory, libp2p.ListenAddrs(newAddress()), libp2p.ConnectionGater(openGater{}), libp2p.DisableMetrics()}
	build := func() (err error) {
		h, err = libp2p.New(options...)
		return err
	}
	if g == nil {
		usual, err := rcmgr.NewResourceManager(rcmgr.NewFixedLimiter(rcmgr.DefaultLimits.Scale(1<<30, 4096)))
		require.NoError(t, err)
		options = append(options, libp2p.ResourceManager(usual))
		require.NoError(t, build())
	} else {
		require.NoError(t, g.Install(build))
		g.Open(Hooks{Swarm: h.Network(), Admit: admit, ChargeRead: func(peer.ID, protocol.ID, int64) {}})
	}
	t.Cleanup(func() { _ = h.Close() })
	h.SetStreamHandler(echo, func(stream network.Stream) {
		_, _ = io.Copy(stream, stream)
		_ = stream.Close()
	})
	return h
}

func anyone(peer.ID) bool { return true }

func freeKey() crypto.PrivKey {
	key, _, _ := crypto.GenerateEd25519Key(nil)
	return key
}

func call(t *testing.T, key crypto.PrivKey, node host.Host) host.Host {
	h, err := libp2p.New(libp2p.Identity(key), libp2p.NoListenAddrs, overMemory, libp2p.Security(noise.ID, noise.New),
		libp2p.ResourceManager(&network.NullResourceManager{}), libp2p.DisableMetrics())
	require.NoError(t, err)
	t.Cleanup(func() { _ = h.Close() })
	_ = h.Connect(t.Context(), peer.AddrInfo{ID: node.ID(), Addrs: []multiaddr.Multiaddr{addressOf(node)}})
	return h
}

func isServed(t *testing.T, caller, node host.Host) bool {
	stream, err := caller.NewStream(network.WithNoDial(t.Context(), "it has called"), node.ID(), echo)
	if err != nil {
		return false
	}
	defer stream.Close()
	_, _ = stream.Write([]byte{1})
	_, err = stream.Read(make([]byte, 1))
	return err == nil
}

func TestFreeKeysCannotUseUpWhatAnotherCallerNeeds(t *testing.T) {
	for name, attack := range map[string]func(*testing.T, host.Host){
		"connections": func(t *testing.T, node host.Host) {
			for range 28 {
				key := freeKey()
				for range 8 {
					call(t, key, node)
				}
			}
		},
		"streams": func(t *testing.T, node host.Host) {
			for range 10 {
				hoarder := call(t, freeKey(), node)
				for range 100 {
					_, _ = hoarder.Network().NewStream(network.WithNoDial(t.Context(), "it has called"), node.ID())
				}
			}
			time.Sleep(time.Second)
		},
		"handshakes": func(t *testing.T, node host.Host) {
			for range 2 * maxHandshakes {
				conn, err := dialMemory(addressOf(node))
				require.NoError(t, err)
				t.Cleanup(func() { _ = conn.Close() })
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			onSimulatedClock(t, func(t *testing.T) {
				stock := newNode(t, nil, nil)
				attack(t, stock)
				require.False(t, isServed(t, call(t, freeKey(), stock), stock), "the attack works on libp2p's defaults")

				node := newNode(t, New(), anyone)
				earlier := call(t, freeKey(), node)
				attack(t, node)
				require.True(t, isServed(t, call(t, freeKey(), node), node))
				require.True(t, isServed(t, earlier, node))
			})
		})
	}
}

func TestStalledHandshakesAreBounded(t *testing.T) {
	onSimulatedClock(t, func(t *testing.T) {
		node := newNode(t, New(), anyone)
		var first net.Conn
		for i := range maxHandshakes + 1 {
			conn, err := dialMemory(addressOf(node))
			require.NoError(t, err)
			defer conn.Close()
			if i == 0 {
				first = conn
			}
		}
		// libp2p itself would wait 15 s.
		require.NoError(t, first.SetReadDeadline(time.Now().Add(10*time.Second)))
		_, err := io.ReadAll(first)
		var timeout net.Error
		require.False(t, errors.As(err, &timeout) && timeout.Timeout())

		manager := node.Network().ResourceManager()
		open := func(tcp bool) (network.ConnManagementScope, error) {
			return manager.OpenConnection(network.DirInbound, tcp, multiaddr.StringCast("/ip4/127.0.0.1/udp/1/quic-v1"))
		}
		var last network.ConnManagementScope
		for range maxHandshakes {
			last, err = open(false)
			require.NoError(t, err)
		}
		_, err = open(false)
		require.ErrorIs(t, err, errHandshakes)
		require.True(t, isServed(t, call(t, freeKey(), node), node), "TCP is still open")
		last.Done()
		_, err = open(false)
		require.NoError(t, err)
	})
}

func TestACallerWithoutAPlaceNeverBecomesAPeer(t *testing.T) {
	onSimulatedClock(t, func(t *testing.T) {
		node := newNode(t, New(), func(peer.ID) bool { return false })
		var connected atomic.Bool
		node.Network().Notify(&network.NotifyBundle{ConnectedF: func(network.Network, network.Conn) { connected.Store(true) }})
		require.False(t, isServed(t, call(t, freeKey(), node), node))
		require.False(t, connected.Load())
	})
}

func TestAPeerThatCallsAgainReplacesItsDeadConnection(t *testing.T) {
	onSimulatedClock(t, func(t *testing.T) {
		node, key := newNode(t, New(), anyone), freeKey()
		before := call(t, key, node)
		require.True(t, isServed(t, before, node))
		time.Sleep(crossingTime + time.Millisecond)
		require.True(t, isServed(t, call(t, key, node), node))
		require.False(t, isServed(t, before, node))
	})
}

func TestADialWaitsForTheGaterToOpen(t *testing.T) {
	onSimulatedClock(t, func(t *testing.T) {
		g := New()
		g.ConnectionGater = openGater{}
		require.False(t, g.InterceptPeerDial("friend"), "Prysm dials a --peer again")
		time.AfterFunc(time.Second, func() { g.Open(Hooks{}) })
		began := time.Now()
		require.True(t, g.InterceptPeerDial("friend"))
		require.Equal(t, time.Second, time.Since(began))
	})
}

func TestEveryProposalOfAProtocolIsCharged(t *testing.T) {
	onSimulatedClock(t, func(t *testing.T) {
		g, charged := New(), atomic.Int64{}
		node := newNode(t, g, anyone)
		hooks := *g.hooks.Load()
		hooks.ChargeRead = func(peer.ID, protocol.ID, int64) { charged.Add(1) }
		g.hooks.Store(&hooks)

		caller := call(t, freeKey(), node)
		stream, err := caller.Network().NewStream(t.Context(), node.ID())
		require.NoError(t, err)
		_, err = io.WriteString(stream, "\x13/multistream/1.0.0\n"+strings.Repeat("\x03/x\n", 1000))
		require.NoError(t, err)
		_, err = io.CopyN(io.Discard, stream, 4000)
		require.NoError(t, err)
		require.GreaterOrEqual(t, charged.Load(), int64(1000))
	})
}
