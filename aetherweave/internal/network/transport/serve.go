package transport

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/network/transport/direct"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// maxWants bounds a caller's wants, which have a byte for each item that was announced to it.
const maxWants = wire.MaxRecords + wire.MaxSlashProofs

// Handler is the node behind a host.
type Handler interface {
	// Allow reports whether an address may connect.
	Allow(remote netip.Addr) bool
	// Answer is given each request that decodes. It should give up waiting when ctx ends.
	Answer(ctx context.Context, from Caller, request *wire.Request) *wire.Response
	// Refused is called for each request that does not decode.
	Refused(from Caller, cause error)
	// Unpaid is called with the bytes of each connection that has ended without a request under a stake's quota.
	Unpaid(source netip.Prefix, bytes int)
	// OwnAddress returns the node's address payload.
	OwnAddress() []byte
}

// Caller is an authenticated peer.
type Caller struct {
	NetPk keys.NetPk
	// Source is the address range that the peer calls from. It is zero for a source that is not rate-limited.
	Source netip.Prefix
}

// Serve answers requests until ctx ends, then closes the host and waits for its connections.
func (h *Host) Serve(ctx context.Context, handler Handler) {
	defer context.AfterFunc(ctx, func() { _ = h.Close() })()
	var connections sync.WaitGroup
	defer connections.Wait()

	gate := newGate()
	for {
		raw, err := h.listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil {
			// The process is most likely out of file descriptors, so wait and try again.
			time.Sleep(100 * time.Millisecond)
			continue
		}
		remote := addrPort(raw.RemoteAddr()).Addr()
		connCtx, cancel := context.WithTimeout(ctx, exchangeTimeout)
		leave, admitted := gate.enter(remote, time.Now(), func() bool { return handler.Allow(remote) }, cancel)
		if !admitted {
			cancel()
			_ = raw.Close()
			continue
		}
		connections.Go(func() {
			defer leave()
			h.serveConn(connCtx, cancel, handler, SourceOf(remote), raw)
		})
	}
}

func (h *Host) serveConn(ctx context.Context, cancel context.CancelFunc, handler Handler, source netip.Prefix, raw net.Conn) {
	defer cancel()
	defer raw.Close()
	// Closing the socket ends whatever is waiting on it, at any layer.
	defer context.AfterFunc(ctx, func() { _ = raw.Close() })()
	in := inbound{host: h, handler: handler, source: source, timeout: time.AfterFunc(requestTimeout, cancel)}
	defer in.timeout.Stop()
	counted := h.meter(raw, wire.MaxNamedRequestSize+maxWants)
	in.serve(ctx, counted)
	if !in.paid.Load() {
		handler.Unpaid(source, int(counted.bytes.Load()))
	}
}

// inbound is one accepted connection.
type inbound struct {
	host    *Host
	handler Handler
	source  netip.Prefix
	timeout *time.Timer
	asked   atomic.Bool
	// paid is set once a request with credentials has been accepted.
	paid atomic.Bool
}

func (in *inbound) serve(ctx context.Context, raw net.Conn) {
	buffered := bufio.NewReader(raw)
	protocol := direct.Offered(buffered)
	if protocol == "" {
		in.serveMuxed(ctx, peekedConn{Conn: raw, buffered: buffered})
		return
	}
	conn, err := in.host.identity.Accept(buffered, raw, protocol)
	if err != nil {
		return
	}
	carried := wire.HeartbeatProtocol
	if protocol == wire.NamedDirectProtocol {
		carried = wire.NamedProtocol
	}
	_ = in.heartbeat(ctx, Caller{NetPk: conn.Peer, Source: in.source}, conn, carried) // a failure only harms the caller
}

func (in *inbound) heartbeat(ctx context.Context, from Caller, stream io.ReadWriter, protocol string) error {
	request, err := readRequest(stream, protocol)
	if refusal, atFault := wire.RefusalIn(err); atFault {
		in.handler.Refused(from, err)
		return refuse(stream, protocol, refusal)
	} else if err != nil {
		return err
	}

	response := in.handler.Answer(ctx, from, request)
	if response.Refusal != wire.Accepted {
		return refuse(stream, protocol, response.Refusal)
	}
	in.timeout.Stop()
	in.paid.Store(request.Credentials != nil)
	if request.NameKey != nil {
		return offer(stream, *request.NameKey, response)
	}
	return writeResponse(stream, response)
}

func readRequest(stream io.Reader, protocol string) (*wire.Request, error) {
	limit := wire.MaxRequestSize
	if protocol == wire.NamedProtocol {
		limit = wire.MaxNamedRequestSize
	}
	payload, err := wire.ReadFrame(stream, limit)
	if err != nil {
		return nil, err
	}
	return decoders[protocol](payload)
}

func refuse(stream io.ReadWriter, protocol string, refusal wire.Refusal) error {
	response := &wire.Response{Refusal: refusal}
	if protocol == wire.NamedProtocol {
		return offer(stream, wire.NameKey{}, response)
	}
	return writeResponse(stream, response)
}

func writeResponse(stream io.Writer, response *wire.Response) error {
	payload, err := response.Encode()
	if err != nil {
		return err
	}
	return writeFrame(stream, payload)
}
