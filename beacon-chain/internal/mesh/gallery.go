package mesh

import (
	"maps"
	"math/rand/v2"
	"slices"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"github.com/libp2p/go-libp2p/core/peer"
)

// A gallery makes up what its mesh lacks of gossipsub's degrees. Beside a full mesh it still has these, which
// join the stakers to the rest of the network.
const leastGrafted, leastSeats = 2, 4

func (k *Keeper) seats(topic string) int {
	return max(k.router.Degrees.Dhi-len(k.router.Meshes[topic]), leastSeats)
}

// answerGrafts takes each topic once, however often it is named. Like the router, it counts a graft in a backoff
// against the peer, so that one that goes on is soon ignored.
func (k *Keeper) answerGrafts(from peer.ID, grafts []*pb.ControlGraft) {
	answered := map[string]bool{}
	for _, graft := range grafts {
		topic := graft.GetTopicID()
		if _, joined := k.router.Meshes[topic]; !joined || answered[topic] {
			continue
		}
		answered[topic] = true
		if time.Now().Before(k.router.Backoff[topic][from]) {
			k.router.Penalize(from, 1)
		}
		k.seat(from, topic)
	}
}

// seat answers a stranger that takes itself to be in a topic's mesh.
func (k *Keeper) seat(id peer.ID, topic string) {
	_, seated := k.galleries[topic][id]
	switch {
	case seated:
	case len(k.galleries[topic]) < k.seats(topic) && k.welcome(id, topic):
		k.gallery(topic)[id] = struct{}{}
	default:
		k.prune(id, topic, k.router.Degrees.PruneBackoff)
	}
}

func (k *Keeper) gallery(topic string) Peers {
	if k.galleries[topic] == nil {
		k.galleries[topic] = Peers{}
	}
	return k.galleries[topic]
}

func (k *Keeper) welcome(id peer.ID, topic string) bool {
	return time.Now().After(k.router.Backoff[topic][id]) && k.router.Score(id) >= 0
}

// prune tells the peer, which would otherwise score us for sending it nothing.
func (k *Keeper) prune(id peer.ID, topic string, backoff time.Duration) {
	delete(k.galleries[topic], id)
	if k.router.Backoff[topic] == nil {
		k.router.Backoff[topic] = map[peer.ID]time.Time{}
	}
	if until := time.Now().Add(backoff); until.After(k.router.Backoff[topic][id]) {
		k.router.Backoff[topic][id] = until
	}
	seconds := uint64(backoff.Seconds())
	k.router.SendControl(id, &pb.ControlMessage{Prune: []*pb.ControlPrune{{TopicID: &topic, Backoff: &seconds}}})
}

// sortOut moves the peers whose standing has changed. They need not know.
func (k *Keeper) sortOut(topic string) {
	mesh := k.router.Meshes[topic]
	for id := range k.galleries[topic] {
		_, subscribed := k.router.Subscribers[topic][id]
		switch {
		case !subscribed:
			delete(k.galleries[topic], id)
		case k.ReliedOn(id):
			delete(k.galleries[topic], id)
			mesh[id] = struct{}{}
		case k.router.Score(id) < 0 || len(k.galleries[topic]) > k.seats(topic):
			k.prune(id, topic, k.router.Degrees.PruneBackoff)
		}
	}
	for id := range mesh {
		if !k.ReliedOn(id) {
			delete(mesh, id)
			k.seat(id, topic)
		}
	}
}

func (k *Keeper) fillGallery(topic string) {
	wanted := max(k.router.Degrees.D-len(k.router.Meshes[topic]), leastGrafted)
	if len(k.galleries[topic]) >= wanted {
		return
	}
	_, strangers := k.outsiders(topic)
	for _, id := range strangers {
		// The router keeps a backoff a little past its end, by when the peer's own has surely ended.
		_, backingOff := k.router.Backoff[topic][id]
		if len(k.galleries[topic]) < wanted && !backingOff && k.welcome(id, topic) {
			k.gallery(topic)[id] = struct{}{}
			k.router.SendControl(id, &pb.ControlMessage{Graft: []*pb.ControlGraft{{TopicID: &topic}}})
		}
	}
}

// outsiders returns, in random order, the subscribers that are in neither the mesh nor the gallery.
func (k *Keeper) outsiders(topic string) (reliedOn, strangers []peer.ID) {
	all := slices.Collect(maps.Keys(k.router.Subscribers[topic]))
	rand.Shuffle(len(all), func(i, j int) { all[i], all[j] = all[j], all[i] })
	for _, id := range all {
		_, meshed := k.router.Meshes[topic][id]
		_, seated := k.galleries[topic][id]
		switch {
		case meshed || seated:
		case k.ReliedOn(id):
			reliedOn = append(reliedOn, id)
		default:
			strangers = append(strangers, id)
		}
	}
	return reliedOn, strangers
}

// DeliverMessage passes a valid message of another node's on to the gallery.
func (k *Keeper) DeliverMessage(message *pubsub.Message) {
	for id := range k.galleries[message.GetTopic()] {
		if id != message.ReceivedFrom {
			k.send(id, message.Message)
		}
	}
}

func (k *Keeper) send(to peer.ID, message *pb.Message) {
	k.router.SendControl(to, &pb.ControlMessage{}, message)
}

// Leave empties a topic's gallery.
func (k *Keeper) Leave(topic string) {
	for id := range k.galleries[topic] {
		k.prune(id, topic, k.router.Degrees.UnsubscribeBackoff)
	}
	delete(k.galleries, topic)
}

// RemovePeer frees the seats of a peer that has gone.
func (k *Keeper) RemovePeer(id peer.ID) {
	for _, gallery := range k.galleries {
		delete(gallery, id)
	}
}
