// Package mesh keeps strangers out of gossipsub's meshes, and serves them beside those.
//
// A topic's mesh is what it would be if no stranger were connected. Strangers sit in the topic's gallery, which
// to them is a mesh like any other: it is grafted, pruned and sent every message.
package mesh

import (
	"context"
	"errors"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"
)

// Gossipsub's own pace in Prysm.
const upkeepInterval = 700 * time.Millisecond

// Peers is a set, as gossipsub has it.
type Peers = map[peer.ID]struct{}

// Router is the state of a running gossipsub. All but Loop may be used only in a function that Loop runs.
type Router struct {
	*pubsub.GossipSubRouter
	Loop    chan<- func()
	Degrees *pubsub.GossipSubParams
	// By topic. Meshes has those that the node has joined.
	Meshes, Subscribers map[string]Peers
	Backoff             map[string]map[peer.ID]time.Time
	Score               func(peer.ID) float64
	Penalize            func(id peer.ID, count int)
	Scoring             *pubsub.PeerScoreParams
}

// Config is what a Keeper needs to know of the node.
type Config struct {
	Self peer.ID
	// ReliedOn is false for a stranger. It must not call gossipsub.
	ReliedOn func(peer.ID) bool
	// MessageLife is how long a message of the node's own is worth sending.
	MessageLife time.Duration
}

// Keeper keeps the galleries. Its state belongs to gossipsub's loop.
type Keeper struct {
	silentTracer
	Config
	router    Router
	galleries map[string]Peers
	waiting   []ownMessage
	// hearing is set while the router reads what a stranger offers.
	hearing bool
	done    chan struct{}
}

// Attach must come before the host has peers, and Run must follow.
func Attach(gossip *pubsub.PubSub, router Router, cfg Config) (*Keeper, error) {
	k := &Keeper{Config: cfg, router: router, galleries: map[string]Peers{}, done: make(chan struct{})}
	attached := make(chan error)
	router.Loop <- func() {
		// A free key sheds its score by being replaced, so keeping one would burden only honest peers.
		router.Scoring.RetainScore = 0
		attached <- errors.Join(
			pubsub.WithPeerFilter(k.mayMesh)(gossip),
			pubsub.WithAppSpecificRpcInspector(k.inspect)(gossip),
			pubsub.WithRawTracer(k)(gossip),
			pubsub.WithDefaultValidator(k.noticeOwn, pubsub.WithValidatorInline(true))(gossip),
		)
	}
	return k, <-attached
}

// Run follows the peers' standings until ctx ends.
func (k *Keeper) Run(ctx context.Context) {
	defer close(k.done)
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(upkeepInterval):
			k.onLoop(ctx, k.upkeep)
		}
	}
}

func (k *Keeper) onLoop(ctx context.Context, work func()) {
	select {
	case k.router.Loop <- work:
	case <-ctx.Done():
	case <-k.done:
	}
}

func (k *Keeper) upkeep() {
	for topic := range k.router.Meshes {
		k.sortOut(topic)
		k.fillGallery(topic)
	}
	k.sendWaiting()
}

func (k *Keeper) mayMesh(id peer.ID, _ string) bool { return k.hearing || k.ReliedOn(id) }

// inspect sees each RPC before the router, and takes a stranger's control messages out of it.
func (k *Keeper) inspect(from peer.ID, rpc *pubsub.RPC) error {
	if rpc.Control == nil {
		return nil
	}
	for _, prune := range rpc.Control.Prune {
		delete(k.galleries[prune.GetTopicID()], from)
	}
	if k.ReliedOn(from) || k.router.AcceptFrom(from) == pubsub.AcceptNone {
		return nil
	}
	grafts := rpc.Control.Graft
	rpc.Control.Graft = nil
	k.hearing = true
	k.router.HandleRPC(rpc)
	k.hearing = false
	rpc.Control = nil
	k.answerGrafts(from, grafts)
	return nil
}
