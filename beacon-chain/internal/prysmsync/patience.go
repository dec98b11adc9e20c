package prysmsync

import (
	"context"
	"errors"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
)

// Each answer has a bucket of time, which drains while the node waits and is refilled by the bytes that come.
// Prysm's own deadline begins anew with each block, so that a drip could hold a request for ten minutes.
const (
	fullPatience = 10 * time.Second
	slowestRate  = 16 << 10 // bytes a second
)

var (
	watched = []string{
		p2p.BeaconBlocksByRangeMessageName, p2p.BlobSidecarsByRangeName, p2p.DataColumnSidecarsByRangeName,
		p2p.BeaconBlocksByRootsMessageName, p2p.BlobSidecarsByRootName, p2p.DataColumnSidecarsByRootName,
	}
)

// patientHost reports each request for blocks or sidecars that a peer does not deliver.
type patientHost struct {
	host.Host
	failed func(service)
}

type unreportedKey struct{}

// unreported marks a request whose caller judges the answer itself.
func unreported(ctx context.Context) context.Context {
	return context.WithValue(ctx, unreportedKey{}, true)
}

func (h patientHost) NewStream(ctx context.Context, id peer.ID, protocols ...protocol.ID) (network.Stream, error) {
	stream, err := h.Host.NewStream(ctx, id, protocols...)
	i := slices.IndexFunc(watched, func(method string) bool { return strings.Contains(string(protocols[0]), method+"/") })
	if i < 0 {
		return stream, err
	}
	fail := func() {
		if ctx.Value(unreportedKey{}) == nil {
			h.failed(service{id, watched[i]})
		}
	}
	if err != nil {
		fail()
		return nil, err
	}
	// An honest peer has nothing for a root that a stranger has made up.
	mayBeEmpty := watched[i] == p2p.BeaconBlocksByRootsMessageName
	return &patientStream{Stream: stream, left: fullPatience, fail: fail, mayBeEmpty: mayBeEmpty}, nil
}

type patientStream struct {
	network.Stream
	left              time.Duration
	fail              func()
	begun, mayBeEmpty bool
}

func (s *patientStream) Read(buffer []byte) (int, error) {
	started := time.Now()
	exhausted := time.AfterFunc(s.left, func() { _ = s.Reset() })
	n, err := s.Stream.Read(buffer)
	exhausted.Stop()
	s.left = min(s.left-time.Since(started)+time.Duration(n)*time.Second/slowestRate, fullPatience)

	// An answer begins with a code, which is zero for success.
	refused := !s.begun && n > 0 && buffer[0] != 0
	s.begun = s.begun || n > 0
	ended := errors.Is(err, io.EOF) && (s.begun || s.mayBeEmpty)
	if refused || (err != nil && !ended) {
		s.fail()
	}
	return n, err
}
