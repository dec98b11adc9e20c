package companion

import (
	"context"
	"io"
	"log/slog"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/aetherweave/aetherweave/internal/foundation/base/unattended"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/endpoint"
)

// answerTimeout is how long a staker has to accept a connection. It has as long again to send its first byte. Prysm
// would wait ten seconds, and dial nobody else meanwhile.
const answerTimeout = 3 * time.Second

// maxForwarded limits a forwarder's connections. Beside the link itself there may be a redial, or a dial of an old
// entry that the client has kept for the same port.
const maxForwarded = 4

// forwarder is a local port that leads to one staker, for a client that has no route to end a link. The
// client's own handshake proves the peer, and all that passes here is encrypted.
type forwarder struct {
	listener net.Listener
	// dialled is closed once the client has connected.
	dialled chan struct{}
	// places holds a token for each connection that is being forwarded.
	places chan struct{}
	close  context.CancelFunc
}

func newForwarder(local netip.Addr, staker netip.AddrPort, log *slog.Logger) (*forwarder, error) {
	listener, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(netip.AddrPortFrom(local, 0)))
	if err != nil {
		return nil, err
	}
	return startForwarder(listener, staker, log), nil
}

func startForwarder(listener net.Listener, staker netip.AddrPort, log *slog.Logger) *forwarder {
	ctx, cancel := context.WithCancel(context.Background())
	failed := func(err error) {
		log.Warn("A forwarder cannot take the client's connection, and will keep trying", "cause", err)
	}
	f := &forwarder{
		listener: unattended.Listener{Listener: listener, Failed: failed},
		dialled:  make(chan struct{}),
		places:   make(chan struct{}, maxForwarded),
	}
	f.close = func() {
		_ = listener.Close() // at worst, twice
		cancel()
	}
	go f.accept(ctx, staker)
	return f
}

func (f *forwarder) address() netip.AddrPort { return f.listener.Addr().(*net.TCPAddr).AddrPort() }

func (f *forwarder) carriesLink() bool { return len(f.places) > 0 }

func (f *forwarder) accept(ctx context.Context, staker netip.AddrPort) {
	noteDial := sync.OnceFunc(func() { close(f.dialled) })
	for {
		client, err := f.listener.Accept()
		if err != nil {
			return // the listener is closed
		}
		noteDial()
		select {
		case f.places <- struct{}{}:
			go func() {
				forward(ctx, client, staker)
				<-f.places
			}()
		default:
			_ = client.Close()
		}
	}
}

// forward copies data between the client and the staker, until either side closes or ctx ends.
func forward(ctx context.Context, client net.Conn, to netip.AddrPort) {
	defer client.Close()
	staker, err := dialStaker(ctx, to)
	if err != nil {
		return
	}
	defer staker.Close()
	ctx, ended := context.WithCancel(ctx)
	defer ended()
	go func() {
		defer ended()
		_, _ = io.Copy(staker, client)
	}()
	go func() {
		defer ended()
		_ = staker.SetReadDeadline(time.Now().Add(answerTimeout))
		if _, err := io.CopyN(client, staker, 1); err == nil {
			_ = staker.SetReadDeadline(time.Time{})
			_, _ = io.Copy(client, staker)
		}
	}()
	<-ctx.Done()
}

func dialStaker(ctx context.Context, at netip.AddrPort) (net.Conn, error) {
	return (&net.Dialer{Timeout: answerTimeout}).DialContext(ctx, "tcp", at.String())
}

// DefaultForwardIP returns loopback for a client on this machine. For any other it returns the zero address, because
// only the operator knows which address that client can dial.
func DefaultForwardIP(beaconAPI endpoint.Base) netip.Addr {
	if onThisMachine(beaconAPI) {
		return netip.AddrFrom4([4]byte{127, 0, 0, 1})
	}
	return netip.Addr{}
}
