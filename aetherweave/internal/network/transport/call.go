package transport

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/multiformats/go-multistream"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// ErrUnsupported means that the peer does not speak the request's protocol. It has not seen the request.
var ErrUnsupported = errors.New("the peer does not speak this protocol")

// Call sends a request to the holder of a key, and reads a response of up to maxRecords records.
func (h *Host) Call(ctx context.Context, to keys.NetPk, endpoint netip.AddrPort, request *wire.Request, maxRecords int) (*wire.Response, error) {
	if request.Protocol() != wire.HeartbeatProtocol {
		return h.CallMuxed(ctx, to, endpoint, request, maxRecords)
	}
	response, err := h.heartbeat(ctx, endpoint, h.openDirect(to, wire.DirectProtocol), request, maxRecords)
	if declined(err) {
		return h.CallMuxed(ctx, to, endpoint, request, maxRecords)
	}
	return response, err
}

// CallMuxed is Call over a yamux stream, as a stock libp2p host makes it.
func (h *Host) CallMuxed(ctx context.Context, to keys.NetPk, endpoint netip.AddrPort, request *wire.Request, maxRecords int) (*wire.Response, error) {
	return h.heartbeat(ctx, endpoint, h.openMuxed(to, request.Protocol()), request, maxRecords)
}

// AskAddress returns the address payload that the holder of a key gives as its own.
func (h *Host) AskAddress(ctx context.Context, to keys.NetPk, endpoint netip.AddrPort) ([]byte, error) {
	return h.exchange(ctx, endpoint, h.openMuxed(to, wire.AddressProtocol), nil, wire.MaxAddressSize)
}

func (h *Host) heartbeat(ctx context.Context, endpoint netip.AddrPort, open opener, request *wire.Request, maxRecords int) (*wire.Response, error) {
	payload, err := request.Encode()
	if err != nil {
		return nil, err
	}
	if payload, err = h.exchange(ctx, endpoint, open, wire.Frame(payload), wire.MaxResponseSize(maxRecords)); err != nil {
		return nil, err
	}
	response, err := wire.DecodeResponse(payload)
	if err == nil && len(response.Records) > maxRecords {
		return nil, fmt.Errorf("%w: %d records, limit %d", wire.Oversized.Err(), len(response.Records), maxRecords)
	}
	return response, err
}

// opener turns a socket into a stream to an authenticated peer. The stream ends with the socket.
type opener func(ctx context.Context, raw net.Conn) (io.ReadWriter, error)

func (h *Host) exchange(ctx context.Context, endpoint netip.AddrPort, open opener, frame []byte, limit int) (answer []byte, err error) {
	err = h.converse(ctx, endpoint, open, limit, func(stream io.ReadWriter) error {
		answer, err = roundTrip(stream, frame, limit)
		return err
	})
	return answer, err
}

func roundTrip(stream io.ReadWriter, frame []byte, limit int) ([]byte, error) {
	if _, err := stream.Write(frame); err != nil {
		return nil, err
	}
	return wire.ReadFrame(stream, limit)
}

func writeFrame(stream io.Writer, payload []byte) error {
	_, err := stream.Write(wire.Frame(payload))
	return err
}

// converse opens a connection and hands it to talk, which can read messages of up to limit bytes in all.
func (h *Host) converse(ctx context.Context, endpoint netip.AddrPort, open opener, limit int, talk func(io.ReadWriter) error) error {
	started := time.Now()
	deadline := started.Add(requestTimeout)
	handshake, cancel := context.WithDeadline(ctx, deadline)
	defer cancel()
	raw, err := h.dial(handshake, "tcp", endpoint.String())
	if err != nil {
		return err
	}
	defer raw.Close()
	// Closing the socket ends whatever is waiting on it, at any layer.
	defer context.AfterFunc(ctx, func() { _ = raw.Close() })()

	_ = raw.SetDeadline(deadline) // fails only on a closed socket, as the next step then does
	stream, err := open(handshake, h.meter(raw, limit))
	if err != nil {
		return err
	}
	_ = raw.SetDeadline(started.Add(exchangeTimeout))
	return talk(stream)
}

func (h *Host) openDirect(to keys.NetPk, protocol string) opener {
	return func(_ context.Context, raw net.Conn) (io.ReadWriter, error) {
		return h.identity.Dial(raw, to, protocol)
	}
}

func (h *Host) openMuxed(to keys.NetPk, protocol string) opener {
	return func(ctx context.Context, raw net.Conn) (io.ReadWriter, error) {
		conn, err := h.upgrade(ctx, raw, network.DirOutbound, to.PeerID())
		if err != nil {
			return nil, err
		}
		stream, err := conn.OpenStream(ctx)
		if err != nil {
			return nil, err
		}
		return negotiate(stream, protocol)
	}
}

func negotiate(stream io.ReadWriteCloser, protocol string) (io.ReadWriter, error) {
	// Every node speaks these two protocols, so the request follows the name without waiting a round trip for its echo.
	if protocol == wire.HeartbeatProtocol || protocol == wire.AddressProtocol {
		return multistream.NewMSSelect(stream, protocol), nil
	}
	err := multistream.SelectProtoOrFail(protocol, stream)
	if errors.Is(err, multistream.ErrNotSupported[string]{}) {
		err = ErrUnsupported
	}
	return stream, err
}
