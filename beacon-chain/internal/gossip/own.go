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
	// routersTurn lets the router send a message first, so that no peer gets it twice.
	routersTurn = 10 * time.Millisecond
	// A message that has reached only strangers is tried again so often, and so many are kept for that.
	retryInterval = 700 * time.Millisecond
	maxUnsent     = 256
)

// ownMessages has the node's own messages that are yet to reach a staker.
//
// No option of gossipsub's sends them to chosen peers and to no others. A mesh or a fanout can be all strangers, and an
// overlay peer whose own mesh is full prunes us. Flood publishing would send each block to every peer.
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

// noticeOwn is a validator only because no tracer is shown what the node itself publishes.
func (k *Keeper) noticeOwn(_ context.Context, from peer.ID, message *pubsub.Message) pubsub.ValidationResult {
	if from == k.Host.ID() {
		k.ledger.noteValid(message)
		k.own.mu.Lock()
		defer k.own.mu.Unlock()
		k.own.unsent[message.Message] = &ownMessage{published: time.Now(), sentTo: map[peer.ID]bool{}}
		signal(k.own.wake)
	}
	return pubsub.ValidationAccept
}

// SendRPC notes whom the router has sent one of the node's own messages.
func (k *Keeper) SendRPC(rpc *pubsub.RPC, to peer.ID) {
	k.own.mu.Lock()
	defer k.own.mu.Unlock()
	for _, message := range rpc.Publish {
		if own := k.own.unsent[message]; own != nil {
			own.sentTo[to] = true
		}
	}
}

func (k *Keeper) spreadOwn(ctx context.Context) {
	for {
		select {
		case <-k.own.wake:
		case <-time.After(retryInterval):
		case <-ctx.Done():
		}
		due := k.own.due()
		if !wait.For(ctx, routersTurn) {
			return
		}
		stakers := map[string][]peer.ID{}
		for _, message := range due {
			topic := message.GetTopic()
			if _, listed := stakers[topic]; !listed {
				stakers[topic] = slices.DeleteFunc(k.PubSub.ListPeers(topic), func(id peer.ID) bool { return k.rank(id) == overlay.Stranger })
			}
			if len(stakers[topic]) > 0 {
				_ = k.onLoop(ctx, func(router *pubsub.GossipSubRouter) { k.topUp(router, message, stakers[topic]) }) // it stays due
			}
		}
		k.own.trim(due)
	}
}

// topUp sends a message to those of the best ownReach subscribers that have not had it.
func (k *Keeper) topUp(router *pubsub.GossipSubRouter, message *pb.Message, stakers []peer.ID) {
	sentTo := k.own.take(message)
	merits := map[peer.ID]int{}
	for _, id := range stakers {
		merits[id] = 2 * int(k.rank(id))
		if sentTo[id] {
			merits[id]++
		}
	}
	rand.Shuffle(len(stakers), func(i, j int) { stakers[i], stakers[j] = stakers[j], stakers[i] })
	slices.SortStableFunc(stakers, func(a, b peer.ID) int { return cmp.Compare(merits[b], merits[a]) })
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

func (o *ownMessages) take(message *pb.Message) (sentTo map[peer.ID]bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	defer delete(o.unsent, message)
	return o.unsent[message].sentTo
}

// trim drops the messages that have waited longest for a staker.
func (o *ownMessages) trim(tried []*pb.Message) {
	o.mu.Lock()
	defer o.mu.Unlock()
	for later, message := range tried {
		if own := o.unsent[message]; own != nil && (later >= maxUnsent || time.Since(own.published) > voteLife()) {
			delete(o.unsent, message)
		}
	}
}
