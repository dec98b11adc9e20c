package mesh

import (
	"context"
	"slices"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"github.com/libp2p/go-libp2p/core/peer"
)

const maxWaiting = 256

// ownMessage has reached only strangers so far.
type ownMessage struct {
	*pb.Message
	published time.Time
}

// noticeOwn is a validator only because no tracer is shown what the node itself publishes.
func (k *Keeper) noticeOwn(ctx context.Context, from peer.ID, message *pubsub.Message) pubsub.ValidationResult {
	if from == k.Self {
		k.onLoop(ctx, func() { k.spread(message.Message) })
	}
	return pubsub.ValidationAccept
}

// spread sends a message of the node's own to those that the router leaves out. It must reach a mesh's worth of
// peers that are relied on even if they have pruned us, as one does whose own mesh is full of strangers.
func (k *Keeper) spread(message *pb.Message) {
	topic := message.GetTopic()
	mesh, joined := k.router.Meshes[topic]
	reliedOn, strangers := k.outsiders(topic)
	for id := range k.galleries[topic] {
		k.send(id, message)
	}

	missing := max(k.router.Degrees.D-len(mesh), 0)
	// Without a mesh, the router draws that many itself.
	if joined {
		k.sendToFirst(missing, reliedOn, message)
	}
	k.sendToFirst(missing-len(reliedOn)-len(k.galleries[topic]), strangers, message)

	// Prysm would have held it back for want of a subscriber, but takes a stranger for one.
	if len(mesh)+len(reliedOn) == 0 && len(k.waiting) < maxWaiting {
		k.waiting = append(k.waiting, ownMessage{Message: message, published: time.Now()})
	}
}

func (k *Keeper) sendToFirst(count int, peers []peer.ID, message *pb.Message) {
	for _, id := range peers[:max(min(count, len(peers)), 0)] {
		k.send(id, message)
	}
}

func (k *Keeper) sendWaiting() {
	k.waiting = slices.DeleteFunc(k.waiting, func(own ownMessage) bool {
		sent := 0
		for id := range k.router.Subscribers[own.GetTopic()] {
			if sent < k.router.Degrees.D && k.ReliedOn(id) {
				k.send(id, own.Message)
				sent++
			}
		}
		return sent > 0 || time.Since(own.published) > k.MessageLife
	})
}
