package companion

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/sec"
	"github.com/libp2p/go-libp2p/p2p/security/noise"
	"github.com/multiformats/go-multistream"
)

const (
	probeInterval = time.Minute
	// probeRetry is the wait after a failed probe. Prysm accepts four connections from an address in 30 s.
	probeRetry = 10 * time.Second
)

var errHungUp = errors.New("shows no key: the client is starting, is full or denies this address, or --consensus-port is not its port for peers")

// clientHost is the client's libp2p host.
type clientHost struct {
	id  peer.ID
	tcp netip.AddrPort
}

// prober asks the client's consensus port who listens there, and keeps the answer for a while.
type prober struct {
	found clientHost
	fault error
	due   time.Time
}

// locate returns the peer at the first of hosts that accepts a connection on the port. It caches the result.
func (p *prober) locate(ctx context.Context, hosts []string, port uint16) (clientHost, error) {
	if time.Now().Before(p.due) {
		return p.found, p.fault
	}
	found, err := probe(ctx, hosts, port)
	// A client that is full hangs up without naming itself, so keep the identity that was found before.
	if !errors.Is(err, errHungUp) || p.found.id == "" {
		p.found, p.fault = found, err
	}
	p.due = time.Now().Add(probeInterval)
	if err != nil {
		p.due = time.Now().Add(probeRetry)
	}
	return p.found, p.fault
}

func probe(ctx context.Context, hosts []string, port uint16) (clientHost, error) {
	dialer := net.Dialer{Timeout: answerTimeout}
	for _, host := range hosts {
		conn, err := dialer.DialContext(ctx, "tcp", net.JoinHostPort(host, strconv.Itoa(int(port))))
		if err != nil {
			continue
		}
		remote := conn.RemoteAddr().(*net.TCPAddr).AddrPort()
		found := clientHost{tcp: netip.AddrPortFrom(remote.Addr().Unmap(), remote.Port())}
		if found.id, err = peerAt(ctx, conn); err != nil {
			return clientHost{}, fmt.Errorf("%s takes a connection, but %w", found.tcp, err)
		}
		return found, nil
	}
	return clientHost{}, fmt.Errorf("nothing listens on TCP port %d of %v: set --consensus-port to the client's port for peers", port, hosts)
}

// peerAt returns the peer ID at the other end of conn, and closes conn. It starts a Noise handshake that expects the
// wrong peer. The handshake fails once the other side has named itself, so the client never has a peer to count or to
// score.
func peerAt(ctx context.Context, conn net.Conn) (peer.ID, error) {
	defer conn.Close()
	ctx, cancel := context.WithTimeout(ctx, answerTimeout)
	defer cancel()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()

	key, _, err := crypto.GenerateKeyPair(crypto.Secp256k1, 0)
	if err != nil {
		return "", err
	}
	security, err := noise.New(noise.ID, key, nil)
	if err != nil {
		return "", err
	}
	if multistream.SelectProtoOrFail(noise.ID, conn) != nil {
		return "", errHungUp
	}
	_, err = security.SecureOutbound(ctx, conn, "nobody")
	var mismatch sec.ErrPeerIDMismatch
	if !errors.As(err, &mismatch) {
		return "", errHungUp
	}
	return mismatch.Actual, nil
}
