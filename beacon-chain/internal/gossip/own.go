package gossip

import (
	"cmp"
	"context"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/aetherweave/aetherweave/beacon-chain/internal/overlay"
	"github.com/aetherweave/aetherweave/internal/foundation/base/wait"
)

const (
	// ownReach is how many peers that are not strangers get each of the node's own messages: a mesh's worth.
	ownReach = 8
	// routersTurn is how long the router gets to send a message first, so that no peer is sent it twice.
	routersTurn = 10 * time.Millisecond
	// retryInterval is how often a message that has reached only strangers is tried again. At most maxUnsent such
	// messages are kept.
	retryInterval = 700 * time.Millisecond
	maxUnsent     = 256
)

// ownMessages holds the node's own messages until they have been sent to a staker.
//
// The router alone may not reach one: a mesh or a fanout can consist of strangers, and an overlay peer whose own mesh
// is full prunes this node. Gossipsub has no option to send to the chosen peers only. Flood publishing would send each
// block to every peer.
type ownMessages struct {
	wake chan struct{}

	mu     sync.Mutex
	unsent map[*pb.Message]*ownMessage
}

type ownMessage struct {
	published time.Time
	sentTo    map[peer.ID]bool
}

func newOwnMessages() *ownMessages {
	return &ownMessages{wake: make(chan struct{}, 1), unsent: map[*pb.Message]*ownMessage{}}
}

// noticeOwn records each message that the node publishes, and accepts every message. It is registered as a validator
// only because gossipsub does not show the node's own messages to tracers.
func (g *Guard) noticeOwn(_ context.Context, from peer.ID, message *pubsub.Message) pubsub.ValidationResult {
	if from == g.Host.ID() {
		g.ledger.noteValid(message)
		g.own.mu.Lock()
		defer g.own.mu.Unlock()
		g.own.unsent[message.Message] = &ownMessage{published: time.Now(), sentTo: map[peer.ID]bool{}}
		signal(g.own.wake)
	}
	return pubsub.ValidationAccept
}

// SendRPC notes the peers to which the router has sent one of the node's own messages.
func (g *Guard) SendRPC(rpc *pubsub.RPC, to peer.ID) {
	g.own.mu.Lock()
	defer g.own.mu.Unlock()
	for _, message := range rpc.Publish {
		if own := g.own.unsent[message]; own != nil {
			own.sentTo[to] = true
		}
	}
}

// spreadOwn sends each of the node's own messages on to stakers, as soon as any subscribes to its topic. It runs until
// ctx ends.
func (g *Guard) spreadOwn(ctx context.Context) {
	for {
		select {
		case <-g.own.wake:
		case <-time.After(retryInterval):
		case <-ctx.Done():
		}
		due := g.own.due()
		if !wait.For(ctx, routersTurn) {
			return
		}
		stakers := map[string][]peer.ID{}
		for _, message := range due {
			topic := message.GetTopic()
			if _, listed := stakers[topic]; !listed {
				stakers[topic] = slices.DeleteFunc(g.PubSub.ListPeers(topic), func(id peer.ID) bool { return g.rank(id) == overlay.Stranger })
			}
			if len(stakers[topic]) > 0 {
				_ = g.onLoop(ctx, func(router *pubsub.GossipSubRouter) { g.topUp(router, message, stakers[topic]) }) // it stays due
			}
		}
		g.own.trim(due)
	}
}

// topUp makes sure that the best ownReach of the stakers get a message. Among stakers of equal rank it prefers those
// that the router has already sent it to, which saves copies.
func (g *Guard) topUp(router *pubsub.GossipSubRouter, message *pb.Message, stakers []peer.ID) {
	sentTo := g.own.take(message)
	priorities := map[peer.ID]int{}
	for _, id := range stakers {
		priorities[id] = 2 * int(g.rank(id))
		if sentTo[id] {
			priorities[id]++
		}
	}
	rand.Shuffle(len(stakers), func(i, j int) { stakers[i], stakers[j] = stakers[j], stakers[i] })
	slices.SortStableFunc(stakers, func(a, b peer.ID) int { return cmp.Compare(priorities[b], priorities[a]) })
	for _, id := range stakers[:min(len(stakers), ownReach)] {
		if !sentTo[id] {
			router.SendControl(id, &pb.ControlMessage{}, message)
		}
	}
}

// due returns the unsent messages, the latest first.
func (o *ownMessages) due() []*pb.Message {
	o.mu.Lock()
	defer o.mu.Unlock()
	return slices.SortedFunc(maps.Keys(o.unsent), func(a, b *pb.Message) int { return o.unsent[b].published.Compare(o.unsent[a].published) })
}

// take removes a message, and returns the peers that the router has sent it to.
func (o *ownMessages) take(message *pb.Message) (sentTo map[peer.ID]bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	defer delete(o.unsent, message)
	return o.unsent[message].sentTo
}

// trim drops the messages that are older than voteLife, and all but the latest maxUnsent. tried is sorted with the
// latest first.
func (o *ownMessages) trim(tried []*pb.Message) {
	o.mu.Lock()
	defer o.mu.Unlock()
	for later, message := range tried {
		if own := o.unsent[message]; own != nil && (later >= maxUnsent || time.Since(own.published) > voteLife()) {
			delete(o.unsent, message)
		}
	}
}
