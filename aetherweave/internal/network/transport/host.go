// Package transport carries heartbeats over libp2p's TCP and Noise, with NetPk as the peer ID.
//
// Each exchange has a connection of its own, since a node's peers change in every round. So there is no swarm, peer
// store or identify service. They would have nothing to remember, and without them a stranger cannot make the node keep
// anything.
//
// A caller first tries a direct connection, which has no muxer. If the peer declines, it connects again with yamux, as
// a stock libp2p host would. Inbound connections pass a gate, which limits their number and rate for each source, and
// their requests go to a Handler.
package transport

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"sync/atomic"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/sec"
	libp2ptransport "github.com/libp2p/go-libp2p/core/transport"
	"github.com/libp2p/go-libp2p/p2p/muxer/yamux"
	"github.com/libp2p/go-libp2p/p2p/net/upgrader"
	"github.com/libp2p/go-libp2p/p2p/security/noise"
	manet "github.com/multiformats/go-multiaddr/net"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/network/transport/direct"
	"github.com/aetherweave/aetherweave/internal/foundation/base/bounded"
)

const (
	// requestTimeout runs from the first packet to the request's last byte.
	requestTimeout = 5 * time.Second
	// exchangeTimeout bounds the whole exchange. A whole table is 5 MB at a million nodes.
	exchangeTimeout = 20 * time.Second
	// maxStreams allows one stream for the heartbeat, and some for a stock libp2p host's identify.
	maxStreams = 4
	// overheadBytes is what a peer may send beside its message: the handshake, and the muxer's own frames.
	overheadBytes = 32 << 10
)

// Dialer opens a TCP connection.
type Dialer func(ctx context.Context, network, address string) (net.Conn, error)

// Host is one node's endpoint.
type Host struct {
	dial     Dialer
	identity *direct.Identity
	upgrader libp2ptransport.Upgrader
	listener net.Listener

	// version1 says since when a peer has been known to lack version 2.
	version1 *lru.Cache[keys.NetPk, time.Time]

	received, sent atomic.Uint64
}

// Listen binds the address. Connections wait until Serve is called.
func Listen(secret *keys.Secret, address netip.AddrPort) (*Host, error) {
	listen := net.ListenConfig{KeepAlive: -1}
	listen.SetMultipathTCP(false)
	local := address.String()
	if address.Addr() == netip.IPv6Unspecified() {
		local = fmt.Sprint(":", address.Port()) // which also works on a kernel without IPv6
	}
	listener, err := listen.Listen(context.Background(), "tcp", local)
	if err != nil {
		return nil, fmt.Errorf("open the discovery port: %w", err)
	}
	if err := spareAcceptedAcks(listener.(*net.TCPListener)); err != nil {
		return nil, errors.Join(err, listener.Close())
	}
	dialer := &net.Dialer{KeepAlive: -1, Control: SpareAcks}
	return New(secret, listener, dialer.DialContext)
}

// New returns a host on the given sockets.
func New(secret *keys.Secret, listener net.Listener, dial Dialer) (*Host, error) {
	muxer := *yamux.DefaultTransport
	muxer.MaxIncomingStreams, muxer.AcceptBacklog = maxStreams, maxStreams
	muxer.MaxStreamWindowSize, muxer.EnableKeepAlive = 1<<20, false
	muxers := []upgrader.StreamMuxer{{ID: yamux.ID, Muxer: &muxer}}
	security, err := noise.New(noise.ID, secret.Libp2p(), muxers)
	if err != nil {
		return nil, err
	}

	h := &Host{listener: listener, dial: dial, version1: bounded.Cache[keys.NetPk, time.Time](version1Tracked, nil)}
	if h.upgrader, err = upgrader.New([]sec.SecureTransport{security}, muxers, nil, nil, nil); err != nil {
		return nil, err
	}
	if h.identity, err = direct.NewIdentity(secret); err != nil {
		return nil, err
	}
	return h, nil
}

// spareAcceptedAcks applies SpareAcks to a listener, whose accepted sockets inherit the option. It must follow the call
// to listen, which resets the option.
func spareAcceptedAcks(listener *net.TCPListener) error {
	raw, err := listener.SyscallConn()
	if err != nil {
		return err
	}
	return SpareAcks("", "", raw)
}

// Address returns the bound address.
func (h *Host) Address() netip.AddrPort { return addrPort(h.listener.Addr()) }

// Traffic returns the TCP payload bytes so far, handshakes included.
func (h *Host) Traffic() (received, sent uint64) { return h.received.Load(), h.sent.Load() }

// Close frees the port, which ends Serve.
func (h *Host) Close() error { return h.listener.Close() }

func (h *Host) upgrade(ctx context.Context, raw net.Conn, direction network.Direction, remote peer.ID) (libp2ptransport.CapableConn, error) {
	wrapped, err := manet.WrapNetConn(raw)
	if err != nil {
		return nil, err
	}
	return h.upgrader.Upgrade(ctx, nil, wrapped, direction, remote, &network.NullScope{})
}

func addrPort(address net.Addr) netip.AddrPort {
	tcp := address.(*net.TCPAddr).AddrPort()
	return netip.AddrPortFrom(tcp.Addr().Unmap(), tcp.Port())
}

// meter counts a socket's bytes, and ends its input after what a message of that size can take. The frame's own limit
// would not stop endless pings and padding in the layers below it.
func (h *Host) meter(raw net.Conn, message int) *countedConn {
	return &countedConn{Conn: raw, host: h, input: io.LimitReader(raw, int64(message+message/4+overheadBytes))}
}

type countedConn struct {
	net.Conn
	host  *Host
	input io.Reader
	bytes atomic.Int64
}

func (c *countedConn) Read(p []byte) (int, error) {
	n, err := c.input.Read(p)
	c.host.received.Add(uint64(n))
	c.bytes.Add(int64(n))
	return n, err
}

func (c *countedConn) Write(p []byte) (int, error) {
	n, err := c.Conn.Write(p)
	c.host.sent.Add(uint64(n))
	c.bytes.Add(int64(n))
	return n, err
}
