package prysmhost

import (
	"context"
	"fmt"

	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p"
	"github.com/OffchainLabs/prysm/v6/config/params"
	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/aetherweave/aetherweave/beacon-chain/internal/gossip"
	"github.com/aetherweave/aetherweave/beacon-chain/internal/overlay"
)

// Chain is what package gossip needs to know about the node's chain.
type Chain interface {
	HasBlock(gossip.Root) bool
	Syncing() bool
}

// SteerGossip attaches a gossip.Guard to the gossipsub of a p2p service that has not started.
func SteerGossip(ctx context.Context, consensus *p2p.Service, standing func(peer.ID) overlay.Standing, chain Chain) (*gossip.Guard, error) {
	// The guard needs the handle of some topic. Joining a topic tells no peer, and Prysm shares the handle if it joins
	// the same one.
	exits := fmt.Sprintf(p2p.ExitSubnetTopicFormat, params.ForkDigest(0)) + consensus.Encoding().ProtocolSuffix()
	return gossip.Attach(ctx, gossip.Config{
		Host:     consensus.Host(),
		PubSub:   consensus.PubSub(),
		AnyTopic: func() (*pubsub.Topic, error) { return consensus.JoinTopic(exits) },
		Standing: standing,
		HasBlock: chain.HasBlock,
		Syncing:  chain.Syncing,
	})
}
