package prysmsync

import (
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p/types"
	ethpb "github.com/OffchainLabs/prysm/v6/proto/prysm/v1alpha1"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/beacon-chain/internal/overlay"
)

// steering says what picks the peer for a kind of request.
type steering uint8

const (
	// aboutThePeer is a request that only the peer that it names can answer.
	aboutThePeer steering = iota
	// neverSent is a request that Prysm only serves.
	neverSent
	// byCaller is a request that only package catchup sends, or that backfill sends to the peer that ranking has
	// assigned.
	byCaller
	// bySend is a request whose peer steered.Send replaces or refuses.
	bySend
)

var steerings = map[string]steering{
	p2p.StatusMessageName:               aboutThePeer,
	p2p.GoodbyeMessageName:              aboutThePeer,
	p2p.PingMessageName:                 aboutThePeer,
	p2p.MetadataMessageName:             aboutThePeer,
	p2p.LightClientBootstrapName:        neverSent,
	p2p.LightClientUpdatesByRangeName:   neverSent,
	p2p.LightClientFinalityUpdateName:   neverSent,
	p2p.LightClientOptimisticUpdateName: neverSent,
	p2p.BeaconBlocksByRangeMessageName:  byCaller,
	p2p.BlobSidecarsByRangeName:         byCaller,
	p2p.BeaconBlocksByRootsMessageName:  bySend,
	p2p.BlobSidecarsByRootName:          bySend,
	p2p.DataColumnSidecarsByRangeName:   bySend,
	p2p.DataColumnSidecarsByRootName:    bySend,
}

func TestEveryRequestThatPrysmHasIsSteeredOrNeedNotBe(t *testing.T) {
	scheduleFulu(t)
	examples := map[string]any{
		p2p.BeaconBlocksByRootsMessageName: &types.BeaconBlockByRootsReq{{1}},
		p2p.BlobSidecarsByRootName:         &types.BlobSidecarsByRootReq{{BlockRoot: make([]byte, 32)}},
		p2p.DataColumnSidecarsByRangeName:  &ethpb.DataColumnSidecarsByRangeRequest{Count: 1, Columns: []uint64{0}},
		p2p.DataColumnSidecarsByRootName:   types.DataColumnsByRootIdentifiers{{BlockRoot: make([]byte, 32), Columns: []uint64{0}}},
	}
	seen := map[string]bool{}
	for topic := range p2p.RPCTopicMappings {
		name := "/" + strings.Split(topic, "/")[4]
		kind, known := steerings[name]
		require.True(t, known, "Prysm has a new request, %s: decide who picks its peer, in steer.go and stream.go", topic)
		seen[name] = true
		_, watched := methodOf(protocol.ID(topic))
		require.Equal(t, kind >= byCaller, watched, topic)
		if kind != bySend {
			continue
		}
		example := examples[name]
		n := newNode(t)
		stranger := n.add(1, overlay.Stranger, 128)[0]
		n.add(1, overlay.OverlayPeer, 128)
		require.NoError(t, p2p.VerifyTopicMapping(topic, example), "the type of %s has changed", topic)
		require.NotEqual(t, stranger, n.ask(example, topic, stranger), topic)
	}
	require.ElementsMatch(t, slices.Collect(maps.Keys(steerings)), slices.Collect(maps.Keys(seen)))
}
