package prysmsync

import (
	"errors"
	"slices"
	"testing"

	"github.com/OffchainLabs/prysm/v6/cmd/beacon-chain/flags"
	"github.com/OffchainLabs/prysm/v6/consensus-types/primitives"
	"github.com/OffchainLabs/prysm/v6/runtime"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/beacon-chain/internal/catchup"
	"github.com/aetherweave/aetherweave/beacon-chain/internal/overlay"
)

// outOfSync acts like Prysm's sync service once any peer has reported a later head.
type outOfSync struct{ runtime.Service }

func (outOfSync) Status() error { return errors.New("out of sync") }

func TestOnlyMostChosenPeersCanFailTheHealthCheck(t *testing.T) {
	reporting := func(count int, standing overlay.Standing, head primitives.Slot) []catchup.Status {
		return slices.Repeat([]catchup.Status{{Standing: standing, Head: catchup.Point{Slot: head}}}, count)
	}
	health := func(groups ...[]catchup.Status) error {
		return judgedByChosenPeers{
			Service: outOfSync{}, head: func() primitives.Slot { return 100 }, peers: func() []catchup.Status { return slices.Concat(groups...) },
		}.Status()
	}
	liars := slices.Concat(reporting(100, overlay.Stranger, 1000), reporting(50, overlay.Reserved, 1000))
	require.NoError(t, health(liars, reporting(16, overlay.OverlayPeer, 1000), reporting(16, overlay.OverlayPeer, 100)))
	require.Error(t, health(reporting(17, overlay.OverlayPeer, 1000), reporting(15, overlay.OverlayPeer, 100)))
	require.Error(t, health(liars), "a node without chosen peers has only what Prysm has")
}

func TestNoNumberOfReportedHeadsMakesPrysmDropItsPendingBlocks(t *testing.T) {
	n := newNode(t)
	n.add(6, overlay.Stranger, 4)
	defer flags.Init(flags.Get())
	flags.Init(&flags.GlobalFlags{MinimumSyncPeers: 3})
	// Prysm makes this call to decide whether to drop its pending blocks.
	reported := func() primitives.Epoch {
		epoch, _ := n.Peers().BestNonFinalized(2*flags.Get().MinimumSyncPeers, 0)
		return epoch
	}
	require.Positive(t, reported())
	disableResync()
	require.Zero(t, reported())
}
