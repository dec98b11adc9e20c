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

// noResync is Prysm's initial sync with Resync turned off. Package catchup runs all the time, so it also handles a node
// that has fallen behind.
type noResync struct{ *initialsync.Service }

func (noResync) Resync() error { return nil }

// disableResync keeps Prysm from deciding on a resync, for which it would drop the blocks that wait for a parent. Prysm
// decides so when twice --min-sync-peers peers report that they are ahead, so disableResync raises that value out of
// reach. All other code that still reads the value only checks whether it is 0.
func disableResync() {
	if given := flags.Get(); given.MinimumSyncPeers > 0 {
		given.MinimumSyncPeers = math.MaxInt16
	}
}

// judgedByChosenPeers wraps Prysm's sync service to correct its health check. Prysm's check fails when the head is old
// and any single peer reports a later one.
type judgedByChosenPeers struct {
	runtime.Service
	head  func() primitives.Slot
	peers func() []catchup.Status
}

// Status passes on Prysm's failure only if most chosen peers report a later head, or if the node has no chosen peers.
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
