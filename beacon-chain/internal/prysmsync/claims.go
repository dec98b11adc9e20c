package prysmsync

import (
	"math"

	initialsync "github.com/OffchainLabs/prysm/v6/beacon-chain/sync/initial-sync"
	"github.com/OffchainLabs/prysm/v6/cmd/beacon-chain/flags"
	"github.com/OffchainLabs/prysm/v6/consensus-types/primitives"
	"github.com/OffchainLabs/prysm/v6/runtime"
	"github.com/OffchainLabs/prysm/v6/time/slots"

	"github.com/aetherweave/aetherweave/beacon-chain/internal/catchup"
)

// noResync leaves falling behind to package catchup, which never stops.
type noResync struct{ *initialsync.Service }

func (noResync) Resync() error { return nil }

// disableResync keeps Prysm from deciding on a resync, for which it drops the blocks that wait for a parent.
// It does so when twice --min-sync-peers claim to be ahead. Nothing else that runs reads that flag again, but to see whether it is 0.
func disableResync() {
	if given := flags.Get(); given.MinimumSyncPeers > 0 {
		given.MinimumSyncPeers = math.MaxInt16
	}
}

// judgedByChosenPeers is Prysm's sync service, whose health check fails when the head is old and any one peer claims a later one.
type judgedByChosenPeers struct {
	runtime.Service
	head  func() primitives.Slot
	peers func() []catchup.Status
}

// Status lets that failure stand only if most chosen peers make the claim, or the node has none.
func (j judgedByChosenPeers) Status() error {
	err := j.Service.Status()
	if err == nil {
		return nil
	}
	chosen, ahead := 0, 0
	for _, p := range j.peers() {
		if !p.Standing.Chosen() {
			continue
		}
		chosen++
		if slots.ToEpoch(p.Head.Slot) > slots.ToEpoch(j.head())+1 {
			ahead++
		}
	}
	if chosen > 0 && 2*ahead <= chosen {
		return nil
	}
	return err
}
