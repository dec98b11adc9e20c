package prysmsync

import (
	"context"
	"errors"
	"io"
	"strings"
	"time"

	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"

	"github.com/aetherweave/aetherweave/beacon-chain/internal/catchup"
)

// Each answer has a bucket of time. The bucket starts at fullTimeout, drains while the node waits, and gains a second
// for every slowestRate bytes. The stream is reset when the bucket is empty. Prysm's own deadline restarts with each
// block, so a peer that sent slowly could hold a request for ten minutes.
const (
	fullTimeout = 10 * time.Second
	slowestRate = 16 << 10 // bytes a second
)

// methods maps Prysm's names of the requests for blocks and sidecars to catchup's. Backfill is the only one of Prysm's
// services that still asks for blocks by range.
var methods = map[string]catchup.Method{
	p2p.BeaconBlocksByRangeMessageName: catchup.Backfill,
	p2p.BlobSidecarsByRangeName:        catchup.BlobsByRange,
	p2p.DataColumnSidecarsByRangeName:  catchup.ColumnsByRange,
	p2p.BeaconBlocksByRootsMessageName: catchup.BlocksByRoot,
	p2p.BlobSidecarsByRootName:         catchup.BlobsByRoot,
	p2p.DataColumnSidecarsByRootName:   catchup.ColumnsByRoot,
}

func methodOf(id protocol.ID) (catchup.Method, bool) {
	for name, method := range methods {
		if strings.Contains(string(id), name+"/") {
			return method, true
		}
	}
	return 0, false
}

type meterKey struct{}

// metered returns the context for a request whose outcome the caller judges itself. The answer's bytes are counted in
// meter. A peer that has disconnected is not dialled for such a request.
func metered(ctx context.Context, meter *catchup.Meter) (context.Context, context.CancelFunc) {
	return context.WithCancel(network.WithNoDial(context.WithValue(ctx, meterKey{}, meter), "a peer that has gone is not asked"))
}

// watchingHost applies the bucket of time to each answer with blocks or sidecars. For the requests of Prysm's own
// services, it also reports the outcome to the table of peers.
type watchingHost struct {
	host.Host
	peers *catchup.Peers
}

func (h watchingHost) NewStream(ctx context.Context, id peer.ID, protocols ...protocol.ID) (network.Stream, error) {
	stream, err := h.Host.NewStream(ctx, id, protocols...)
	method, watched := methodOf(protocols[0])
	if !watched {
		return stream, err
	}
	report := func(bool) {}
	meter, ours := ctx.Value(meterKey{}).(*catchup.Meter)
	if !ours {
		meter = &catchup.Meter{}
		report = func(delivered bool) { h.peers.Report(id, method, delivered) }
	}
	if err != nil {
		report(false)
		return nil, err
	}
	// An empty answer to a request for blocks by root is no failure, because a stranger may have made the root up.
	return &watchedStream{Stream: stream, left: fullTimeout, meter: meter, report: report, mayBeEmpty: method == catchup.BlocksByRoot}, nil
}

// watchedStream is the stream of an answer. left is the time in its bucket.
type watchedStream struct {
	network.Stream
	left                       time.Duration
	meter                      *catchup.Meter
	report                     func(delivered bool)
	begun, refused, mayBeEmpty bool
}

func (s *watchedStream) Read(buffer []byte) (int, error) {
	started := time.Now()
	exhausted := time.AfterFunc(s.left, func() { _ = s.Reset() })
	n, err := s.Stream.Read(buffer)
	exhausted.Stop()
	s.left = min(s.left-time.Since(started)+time.Duration(n)*time.Second/slowestRate, fullTimeout)
	s.meter.Add(n)

	// An answer begins with a code, which is zero for success.
	if !s.begun && n > 0 && buffer[0] != 0 {
		s.refused = true
		s.report(false)
	}
	s.begun = s.begun || n > 0
	if err == nil || s.refused {
		return n, err
	}
	s.meter.Stop()
	switch ended := errors.Is(err, io.EOF); {
	case ended && s.begun:
		s.report(true)
	case !ended || !s.mayBeEmpty:
		s.report(false)
	}
	return n, err
}
