package transport

import (
	"context"
	"net"
	"net/netip"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/multiformats/go-multistream"

	"github.com/aetherweave/aetherweave/aetherweave/internal/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/wire"
)

// Call sends a request to the holder of a key, and reads a response of up to maxRecords records.
func (h *Host) Call(ctx context.Context, to keys.NetPk, endpoint netip.AddrPort, request *wire.Request, maxRecords int) (*wire.Response, error) {
	payload, err := request.Encode()
	if err != nil {
		return nil, err
	}
	if payload, err = h.exchange(ctx, to, endpoint, wire.HeartbeatProtocol, wire.Frame(payload), wire.MaxResponseSize(maxRecords)); err != nil {
		return nil, err
	}
	return wire.DecodeResponse(payload)
}

// AskAddress returns the address payload that the holder of a key gives as its own.
func (h *Host) AskAddress(ctx context.Context, to keys.NetPk, endpoint netip.AddrPort) ([]byte, error) {
	return h.exchange(ctx, to, endpoint, wire.AddressProtocol, nil, wire.MaxAddressSize)
}

func (h *Host) exchange(ctx context.Context, to keys.NetPk, endpoint netip.AddrPort, protocol string, frame []byte, limit int) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, exchangeTimeout)
	defer cancel()
	handshake := time.AfterFunc(requestTimeout, cancel)
	defer handshake.Stop()

	raw, err := (&net.Dialer{KeepAlive: -1}).DialContext(ctx, "tcp", endpoint.String())
	if err != nil {
		return nil, err
	}
	// Closing the socket ends whatever is waiting on it, at any layer.
	context.AfterFunc(ctx, func() { _ = raw.Close() })
	conn, err := h.upgrade(ctx, raw, network.DirOutbound, to.PeerID())
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	handshake.Stop()

	stream, err := conn.OpenStream(ctx)
	if err != nil {
		return nil, err
	}
	// The request follows the protocol's name without waiting a round trip for its echo.
	negotiated := multistream.NewMSSelect(stream, protocol)
	if _, err := negotiated.Write(frame); err != nil {
		return nil, err
	}
	return wire.ReadFrame(negotiated, limit)
}
