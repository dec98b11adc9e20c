package transport

import (
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/multiformats/go-multistream"

	"github.com/aetherweave/aetherweave/aetherweave/internal/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/wire"
)

// Handler is the node behind a host.
type Handler interface {
	// Allow reports whether an address may connect.
	Allow(remote netip.Addr) bool
	// Answer is given each request that decodes. It should give up waiting when ctx ends.
	Answer(ctx context.Context, from Caller, request *wire.Request) *wire.Response
	// Refused is told of each that does not.
	Refused(from Caller, cause error)
	// OwnAddress returns the node's address payload.
	OwnAddress() []byte
}

// Caller is an authenticated peer.
type Caller struct {
	NetPk keys.NetPk
	// Source is the address range that it calls from, or zero for one that is not rationed.
	Source netip.Prefix
}

// Serve answers requests until ctx ends, then closes the host and waits for its connections.
func (h *Host) Serve(ctx context.Context, handler Handler) {
	defer context.AfterFunc(ctx, func() { _ = h.Close() })()
	var connections sync.WaitGroup
	defer connections.Wait()

	protocols := multistream.NewMultistreamMuxer[string]()
	protocols.AddHandler(wire.HeartbeatProtocol, nil)
	protocols.AddHandler(wire.AddressProtocol, nil)
	gate := newGate()
	for {
		raw, err := h.listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil {
			// Out of file descriptors, most likely, which only time mends.
			time.Sleep(100 * time.Millisecond)
			continue
		}
		remote := addrPort(raw.RemoteAddr()).Addr()
		connCtx, cancel := context.WithTimeout(ctx, exchangeTimeout)
		context.AfterFunc(connCtx, func() { _ = raw.Close() })
		if !handler.Allow(remote) {
			cancel()
		} else if leave, ok := gate.enter(remote, time.Now(), cancel); !ok {
			cancel()
		} else {
			connections.Go(func() {
				defer leave()
				defer cancel()
				in := inbound{handler: handler, protocols: protocols, patience: time.AfterFunc(requestTimeout, cancel)}
				defer in.patience.Stop()
				in.serve(connCtx, h, raw)
			})
		}
	}
}

// inbound is one accepted connection.
type inbound struct {
	handler   Handler
	protocols *multistream.MultistreamMuxer[string]
	patience  *time.Timer
	asked     atomic.Bool
}

// serve returns when the caller hangs up: if we did so first, a reset could overtake the response.
func (in *inbound) serve(ctx context.Context, h *Host, raw net.Conn) {
	conn, err := h.upgrade(ctx, raw, network.DirInbound, "")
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
	from := Caller{NetPk: key, Source: sourceOf(addrPort(raw.RemoteAddr()).Addr())}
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
	protocol, _, err := in.protocols.Negotiate(limitedStream{stream, io.LimitReader(stream, maxNegotiationSize)})
	if err != nil {
		return err
	}
	if in.asked.Swap(true) {
		return wire.Duplicate.Err()
	}
	var payload []byte
	if protocol == wire.AddressProtocol {
		payload = in.handler.OwnAddress()
	} else if payload, err = in.heartbeat(ctx, from, stream); err != nil {
		return err
	}
	if _, err := stream.Write(wire.Frame(payload)); err != nil {
		return err
	}
	return stream.CloseWrite()
}

func (in *inbound) heartbeat(ctx context.Context, from Caller, stream io.Reader) ([]byte, error) {
	var request *wire.Request
	payload, err := wire.ReadFrame(stream, wire.MaxRequestSize)
	if err == nil {
		request, err = wire.DecodeRequest(payload)
	}
	if refusal, atFault := wire.RefusalIn(err); atFault {
		in.handler.Refused(from, err)
		return (&wire.Response{Refusal: refusal}).Encode()
	} else if err != nil {
		return nil, err
	}
	response := in.handler.Answer(ctx, from, request)
	if response.Refusal == wire.Accepted {
		in.patience.Stop()
	}
	return response.Encode()
}

type limitedStream struct {
	io.WriteCloser
	io.Reader
}
