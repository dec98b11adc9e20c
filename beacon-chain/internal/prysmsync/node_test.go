package prysmsync

import (
	"context"
	"log/slog"
	"sync"
	"testing"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/beacon-chain/internal/overlay"
	"github.com/aetherweave/aetherweave/beacon-chain/internal/seam"
	"github.com/aetherweave/aetherweave/internal/application/rig/testbeacon"
)

// syncing is our sync, on Prysm's real blockchain and host.
type syncing struct {
	*testbeacon.Node
	*testbeacon.Network
	sync   *Sync
	chosen sync.Map
}

func newSyncing(t *testing.T, node *testbeacon.Node, network *testbeacon.Network, log *slog.Logger) *syncing {
	s := &syncing{Node: node, Network: network}
	parts, err := seam.InitialSyncOf(node.InitialSync)
	require.NoError(t, err)
	s.sync, err = newSync(node.P2P, node.Chain, parts, func(id peer.ID) overlay.Standing {
		if _, chosen := s.chosen.Load(id); chosen {
			return overlay.OverlayPeer
		}
		return overlay.Stranger
	}, log)
	require.NoError(t, err)
	return s
}

func (s *syncing) choose(ids []peer.ID) []peer.ID {
	for _, id := range ids {
		s.chosen.Store(id, true)
	}
	return ids
}

// inBackground runs a task until the test ends.
func inBackground(t *testing.T, task func(context.Context)) {
	var running sync.WaitGroup
	running.Go(func() { task(t.Context()) })
	t.Cleanup(running.Wait)
}
