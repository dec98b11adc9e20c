package prysmhost

import (
	"time"

	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p"
	"github.com/OffchainLabs/prysm/v6/config/params"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/aetherweave/aetherweave/beacon-chain/internal/mesh"
	"github.com/aetherweave/aetherweave/beacon-chain/internal/overlay"
	"github.com/aetherweave/aetherweave/beacon-chain/internal/seam"
)

// KeepMesh attaches a keeper to the gossipsub of a service that has not started.
func KeepMesh(consensus *p2p.Service, standing func(peer.ID) overlay.Standing) (*mesh.Keeper, error) {
	router, err := seam.RouterOf(consensus.PubSub())
	if err != nil {
		return nil, err
	}
	config := params.BeaconConfig()
	return mesh.Attach(consensus.PubSub(), router, mesh.Config{
		Self:     consensus.PeerID(),
		ReliedOn: func(id peer.ID) bool { return standing(id) > overlay.Stranger },
		// A vote can be gossiped for an epoch.
		MessageLife: time.Duration(config.SlotsPerEpoch.Mul(config.SecondsPerSlot)) * time.Second,
	})
}
