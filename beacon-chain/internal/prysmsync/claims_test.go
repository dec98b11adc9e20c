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

// believer is Prysm's sync service once any peer has claimed a later head.
type believer struct{ runtime.Service }

func (believer) Status() error { return errors.New("out of sync") }

func TestOnlyMostChosenPeersCanFailTheHealthCheck(t *testing.T) {
	claiming := func(count int, standing overlay.Standing, head primitives.Slot) []catchup.Status {
		return slices.Repeat([]catchup.Status{{Standing: standing, Head: catchup.Point{Slot: head}}}, count)
	}
	health := func(groups ...[]catchup.Status) error {
		return judgedByChosenPeers{
			Service: believer{}, head: func() primitives.Slot { return 100 }, peers: func() []catchup.Status { return slices.Concat(groups...) },
		}.Status()
	}
	liars := slices.Concat(claiming(100, overlay.Stranger, 1000), claiming(50, overlay.Claimant, 1000))
	require.NoError(t, health(liars, claiming(16, overlay.Slot, 1000), claiming(16, overlay.Slot, 100)))
	require.Error(t, health(claiming(17, overlay.Slot, 1000), claiming(15, overlay.Slot, 100)))
	require.Error(t, health(liars), "a node without chosen peers has only what Prysm has")
}

func TestNoNumberOfClaimsMakesPrysmDropItsPendingBlocks(t *testing.T) {
	n := newNode(t)
	n.add(6, overlay.Stranger, 4)
	defer flags.Init(flags.Get())
	flags.Init(&flags.GlobalFlags{MinimumSyncPeers: 3})
	// This is what Prysm asks before it drops them.
	claimed := func() primitives.Epoch {
		epoch, _ := n.Peers().BestNonFinalized(2*flags.Get().MinimumSyncPeers, 0)
		return epoch
	}
	require.Positive(t, claimed())
	disableResync()
	require.Zero(t, claimed())
}
