// Package reqresp bounds what a consensus peer's requests and responses can cost.
//
// Prysm allocates whatever length a payload states, up to 10 MB. Its rate limits apply to each key alone, so more keys
// buy more work.
//
// This package wraps the host that Prysm's req/resp protocols use. It reads each payload before Prysm does, and refuses
// one that is larger or costlier than its protocol allows (payload.go). An inbound request and its answer are charged
// to the requester's budget. A response to one of the node's own requests is checked chunk by chunk, and is not
// charged.
package reqresp

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"io"
	"strings"
	"time"

	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p/encoder"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p/types"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"

	"github.com/aetherweave/aetherweave/beacon-chain/internal/budget"
)

const (
	// requestTimeout is about how long a requester waits for an answer.
	requestTimeout = 5 * time.Second

	// itemPrice is for looking up one slot or root, and maxItems the most that Prysm serves at once.
	itemPrice, maxItems = 250 * time.Microsecond, 128
	rootSize            = 32
	// answerByte is for loading, encoding and sending one byte of an answer.
	answerByte = 2 * budget.ByteOnTheWire
	// readPrice is for one read by libp2p's own protocols, which each read a short message and act on it.
	readPrice = 100 * time.Microsecond
	// identifyByte is for parsing and storing one byte of a peer's addresses and protocols.
	identifyByte = 200 * time.Nanosecond
)

// limits are the budgets for requests. The shared one serves 25 MB a second, which is enough for four peers at Prysm's
// rate limit.
var limits = budget.Limits{
	Shared:  budget.Allowance{Burst: time.Second, PerSecond: 200 * time.Millisecond},
	Staker:  budget.Allowance{Burst: 256 * time.Millisecond, PerSecond: 20 * time.Millisecond},
	Reserve: 4 * time.Millisecond,
}

// Limiter holds the budgets for requests. Run refills them.
type Limiter struct{ *budget.Pool }

// NewLimiter returns a Limiter for the node's peers.
func NewLimiter(peers budget.Peers) Limiter { return Limiter{budget.NewPool(limits, peers)} }

// spend charges a peer, and waits at most requestTimeout for it to pay. A failure is counted as a drop.
func (l Limiter) spend(id peer.ID, cost budget.Cost) error {
	ctx, cancel := context.WithTimeout(context.Background(), requestTimeout)
	defer cancel()
	err := l.Spend(ctx, id, cost)
	if err != nil {
		l.CountDrop(id)
	}
	return err
}

// ChargeRead charges for a read from a stream that neither this package nor gossip prices, such as protocol negotiation
// or libp2p's identify. It blocks until the peer has paid, or for requestTimeout.
func (l Limiter) ChargeRead(id peer.ID, on protocol.ID, size int64) {
	if !strings.HasPrefix(string(on), "/eth2/") && !strings.HasPrefix(string(on), "/meshsub/") {
		_ = l.spend(id, readPrice+budget.Cost(size)*identifyByte) // the wait was its limit
	}
}

// Wrap returns a host whose streams for Ethereum's requests are checked and charged.
func (l Limiter) Wrap(h host.Host) host.Host { return limitedHost{Host: h, limiter: l} }

type limitedHost struct {
	host.Host
	limiter Limiter
}

func (h limitedHost) NewStream(ctx context.Context, id peer.ID, protocols ...protocol.ID) (network.Stream, error) {
	stream, err := h.Host.NewStream(ctx, id, protocols...)
	if err != nil {
		return nil, err
	}
	if answer := formatOf(stream.Protocol()).answer; answer != nil {
		return &response{Stream: stream, format: *answer, dropped: func() { h.limiter.CountDrop(id) }}, nil
	}
	return stream, nil
}

func (h limitedHost) SetStreamHandler(id protocol.ID, handler network.StreamHandler) {
	h.Host.SetStreamHandler(id, func(stream network.Stream) {
		r := &request{Stream: stream, limiter: h.limiter}
		if r.admit(formatOf(id)) {
			handler(r)
		} else {
			refuse(stream)
		}
	})
}

// refuse answers with ResourceUnavailable, which clients penalise less than a reset.
func refuse(stream network.Stream) {
	const resourceUnavailable = 3
	answer, reason := bytes.NewBuffer([]byte{resourceUnavailable}), types.ErrorMessage("busy")
	_, _ = encoder.SszNetworkEncoder{}.EncodeWithMaxLength(answer, &reason) // it is short enough
	_ = stream.SetWriteDeadline(time.Now().Add(requestTimeout))
	_, _ = stream.Write(answer.Bytes())
	_ = stream.Close()
}

// request is an inbound stream whose payload has been read, and whose answer is charged as it is written.
type request struct {
	network.Stream
	limiter Limiter
	payload []byte
	// failure is the error from reading the payload. Read returns it to Prysm, which scores the peer down.
	failure error
}

// admit reads the request's payload, and charges for its bytes and for each slot or root that it names. It returns
// false if the peer could not pay in time.
func (r *request) admit(f format) bool {
	if f.maxRequest == 0 {
		return true
	}
	_ = r.SetReadDeadline(time.Now().Add(requestTimeout))
	var decoded []byte
	r.payload, decoded, r.failure = readPayload(r.Stream, f.maxRequest)
	if errors.Is(r.failure, errTooLarge) {
		r.limiter.CountDrop(r.Conn().RemotePeer())
	}
	items := uint64(0)
	switch {
	case f.byRange && len(decoded) >= 16:
		items = binary.LittleEndian.Uint64(decoded[8:])
	case f.byRoot:
		items = uint64(len(decoded) / rootSize)
	}
	price := budget.Cost(len(decoded))*budget.DecodedByte + budget.Cost(min(items, maxItems))*itemPrice
	return r.limiter.spend(r.Conn().RemotePeer(), price) == nil
}

func (r *request) Read(buffer []byte) (int, error) {
	if len(r.payload) == 0 {
		return 0, cmp.Or(r.failure, io.EOF)
	}
	n := copy(buffer, r.payload)
	r.payload = r.payload[n:]
	return n, nil
}

func (r *request) Write(data []byte) (int, error) {
	if err := r.limiter.spend(r.Conn().RemotePeer(), budget.Cost(len(data))*answerByte); err != nil {
		return 0, err
	}
	return r.Stream.Write(data)
}
