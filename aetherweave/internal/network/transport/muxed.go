package transport

import (
	"bufio"
	"context"
	"io"
	"net"
	"sync"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/multiformats/go-multistream"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

type decoder func(payload []byte) (*wire.Request, error)

var decoders = map[string]decoder{
	wire.HeartbeatProtocol:    wire.DecodeRequest,
	wire.NamedProtocol:        wire.DecodeNamedRequest,
	wire.ReservationProtocol:  wire.DecodeReservation,
	wire.IntroductionProtocol: wire.DecodeIntroduction,
}

var streamProtocols = func() *multistream.MultistreamMuxer[string] {
	protocols := multistream.NewMultistreamMuxer[string]()
	for protocol := range decoders {
		protocols.AddHandler(protocol, nil)
	}
	protocols.AddHandler(wire.AddressProtocol, nil)
	return protocols
}()

// serveMuxed answers a connection that has a muxer. It returns when the caller hangs up: if we hung up first, a reset
// could overtake the response.
func (in *inbound) serveMuxed(ctx context.Context, raw net.Conn) {
	conn, err := in.host.upgrade(ctx, raw, network.DirInbound, "")
	if err != nil {
		return
	}
	var streams sync.WaitGroup
	defer streams.Wait()
	defer conn.Close()

	key, err := keys.FromLibp2p(conn.RemotePublicKey())
	if err != nil {
		return
	}
	from := Caller{NetPk: key, Source: in.source}
	// One stream too many ends the connection.
	for opened := 0; ; opened++ {
		stream, err := conn.AcceptStream()
		if err != nil || opened == maxStreams {
			return
		}
		streams.Go(func() {
			if in.answer(ctx, from, stream) != nil {
				_ = stream.Reset()
			}
		})
	}
}

// A negotiation is two short lines, and a few more if the caller offers other versions first.
const maxNegotiationSize = 1024

func (in *inbound) answer(ctx context.Context, from Caller, stream network.MuxedStream) error {
	protocol, _, err := streamProtocols.Negotiate(limitedStream{stream, io.LimitReader(stream, maxNegotiationSize)})
	if err != nil {
		return err
	}
	if in.asked.Swap(true) {
		return wire.Duplicate.Err()
	}
	if protocol == wire.AddressProtocol {
		err = writeFrame(stream, in.handler.OwnAddress())
	} else {
		err = in.heartbeat(ctx, from, stream, protocol)
	}
	if err != nil {
		return err
	}
	return stream.CloseWrite()
}

type limitedStream struct {
	io.WriteCloser
	io.Reader
}

type peekedConn struct {
	net.Conn
	buffered *bufio.Reader
}

func (c peekedConn) Read(p []byte) (int, error) { return c.buffered.Read(p) }
