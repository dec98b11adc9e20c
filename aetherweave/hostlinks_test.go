package aetherweave

import (
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/rlp"
	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/net/connmgr"
	"github.com/stretchr/testify/require"
)

// NewTestHost returns a host on loopback. When it is told to trim, it keeps one peer that is not protected.
func NewTestHost(t *testing.T) host.Host {
	manager, err := connmgr.NewConnManager(1, 100, connmgr.WithGracePeriod(0))
	require.NoError(t, err)
	h, err := libp2p.New(libp2p.ListenAddrStrings("/ip4/127.0.0.1/tcp/0"), libp2p.ConnectionManager(manager))
	require.NoError(t, err)
	t.Cleanup(func() { _ = h.Close() })
	return h
}

// HostAddresses is NewDiscovery in two steps, for a node that is made with a test's clock between them.
func HostAddresses(h host.Host) (Addresses, func(*Node, NetPk) *Discovery) {
	addresses := &hostAddresses{host: h}
	return addresses, addresses.attach
}

func stakerAt(t *testing.T, h host.Host) Peer {
	key := GenerateKey().NetPk()
	signature, err := h.Peerstore().PrivKey(h.ID()).Sign(vouchFor(key))
	require.NoError(t, err)
	payload := hostPayload{Endpoint: "127.0.0.1:1", ID: []byte(h.ID()), Addresses: [][]byte{h.Addrs()[0].Bytes()}, Signature: signature}
	address, err := rlp.EncodeToBytes(payload)
	require.NoError(t, err)
	return Peer{Contact: Contact{NetPk: key}, Address: address}
}

func TestAHostClosesOnlyWhatItsOverlayDialledAndNobodyWants(t *testing.T) {
	own := NewTestHost(t)
	var holders []Peer
	links := newHostLinks(own, func() []Peer { return holders })
	expect := func(other host.Host, connected, protected bool) {
		t.Helper()
		require.Equal(t, connected, own.Network().Connectedness(other.ID()) == network.Connected, "connected")
		require.Equal(t, protected, own.ConnManager().IsProtected(other.ID(), protectionTag), "protected")
	}
	draw := func(other host.Host) Peer {
		staker := stakerAt(t, other)
		require.NoError(t, links.Connect(t.Context(), staker))
		require.True(t, links.Connected(staker))
		expect(other, true, true)
		return staker
	}

	// Gossipsub protects the peers of its mesh, which must not keep a link beyond its ticket.
	meshed := NewTestHost(t)
	own.ConnManager().Protect(meshed.ID(), "pubsub:topic")
	links.Release(draw(meshed))
	expect(meshed, false, false)

	caller := NewTestHost(t)
	require.NoError(t, caller.Connect(t.Context(), *host.InfoFromHost(own)))
	require.Eventually(t, func() bool { return links.reaches(caller.ID()) }, time.Minute, time.Millisecond)
	links.Release(draw(caller))
	expect(caller, true, false)

	dialledByTheProgram := NewTestHost(t)
	require.NoError(t, own.Connect(t.Context(), *host.InfoFromHost(dialledByTheProgram)))
	links.Release(draw(dialledByTheProgram))
	expect(dialledByTheProgram, true, false)

	mutual := NewTestHost(t)
	holders = []Peer{draw(mutual), {Address: []byte("no payload")}}
	links.Release(holders[0])
	require.False(t, links.Connected(holders[0]))
	expect(mutual, true, true)
	holders = nil
	links.update()
	expect(mutual, false, false)

	shared := NewTestHost(t)
	first, second := draw(shared), draw(shared)
	links.Release(first)
	require.True(t, links.Connected(second))
	expect(shared, true, true)
	links.unprotectAll()
	expect(shared, true, false)
}

func TestAHostDialsOnlyAPeerThatVouchesAndFindsItAsSoonAsItIsBack(t *testing.T) {
	own, other := NewTestHost(t), NewTestHost(t)
	links := newHostLinks(own, func() []Peer { return nil })
	staker := stakerAt(t, other)

	impostor := Peer{Contact: Contact{NetPk: GenerateKey().NetPk()}, Address: staker.Address}
	require.ErrorContains(t, links.Connect(t.Context(), impostor), "does not vouch")
	require.Empty(t, own.Network().Peers())

	key, address := other.Peerstore().PrivKey(other.ID()), other.Addrs()[0]
	require.NoError(t, other.Close())
	err := links.Connect(t.Context(), staker)
	require.Error(t, err)
	require.NotErrorIs(t, err, ErrUnsuitable, "a staker that does not answer counts towards the alarm")
	require.False(t, own.ConnManager().IsProtected(other.ID(), ""))

	back, err := libp2p.New(libp2p.Identity(key), libp2p.ListenAddrs(address))
	require.NoError(t, err)
	defer back.Close()
	require.NoError(t, links.Connect(t.Context(), staker))
	require.Equal(t, []peer.ID{back.ID()}, own.Network().Peers())

	require.NoError(t, back.Close())
	require.Eventually(t, func() bool { return !links.Connected(staker) }, time.Minute, time.Millisecond)
}
