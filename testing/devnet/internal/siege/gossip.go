package siege

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p"
	pubsub "github.com/libp2p/go-libp2p-pubsub"
	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-msgio"

	"github.com/aetherweave/aetherweave/internal/foundation/base/wait"
)

const (
	graftInterval = 2 * time.Second
	// backoffMargin is added to a backoff, because gossipsub punishes an early graft, and clears backoffs only every
	// ten seconds.
	backoffMargin = 12 * time.Second
	maxRemembered = 1 << 14
	maxRPC        = 1 << 24
)

// gossip is the state that the strangers share: a message that one of them has heard is known to all.
type gossip struct {
	mu    sync.Mutex
	seen  map[[sha256.Size]byte]bool
	links map[peer.ID][]*link
}

// link is one stranger's gossipsub stream to one node.
type link struct {
	out network.Stream
	// writing is held for each frame. A flood can hold it for as long as the node does not read.
	writing chan struct{}

	mu sync.Mutex
	// graftAt maps each of the node's topics whose mesh this key is not in to the time at which it may graft.
	graftAt map[string]time.Time
}

func newLink(out network.Stream) *link {
	return &link{out: out, writing: make(chan struct{}, 1), graftAt: map[string]time.Time{}}
}

func frameOf(rpc *pb.RPC) []byte {
	encoded, _ := rpc.Marshal() // it has no field that can fail
	return append(binary.AppendUvarint(nil, uint64(len(encoded))), encoded...)
}

// send returns at once, so that one stalled link holds up no other. It gives up if the link is busy for long.
func (l *link) send(rpc *pb.RPC) {
	go func() {
		select {
		case l.writing <- struct{}{}:
			_, _ = l.out.Write(frameOf(rpc)) // the link's reader will notice an error
			<-l.writing
		case <-time.After(time.Second):
		}
	}()
}

// writeWhole writes a frame, and blocks for as long as the node does not read.
func (l *link) writeWhole(frame []byte) error {
	l.writing <- struct{}{}
	defer func() { <-l.writing }()
	_, err := l.out.Write(frame)
	return err
}

// serveGossip handles each node's gossip stream. It opens a stream back, and subscribes to every topic.
func (k *stranger) serveGossip(ctx context.Context) {
	k.SetStreamHandler(pubsub.GossipSubID_v11, func(in network.Stream) {
		defer func() { _ = in.Reset() }()
		node, truth := in.Conn().RemotePeer(), k.siege.scout.latest.Load()
		ctx, cancel := context.WithCancel(network.WithNoDial(ctx, "it has just called"))
		defer cancel()
		out, err := k.NewStream(ctx, node, pubsub.GossipSubID_v11)
		if err != nil || truth == nil {
			return
		}
		defer func() { _ = out.Reset() }()
		l := newLink(out)
		l.send(everySubscription(truth.digest))
		defer k.siege.gossip.add(node, l)()
		go l.keepGrafting(ctx)
		go k.keepFlooding(ctx, node, l)

		frames := msgio.NewVarintReaderSize(in, maxRPC)
		for {
			var rpc pb.RPC
			frame, err := frames.ReadMsg()
			if err != nil || rpc.Unmarshal(frame) != nil {
				return
			}
			frames.ReleaseMsg(frame)
			l.note(&rpc)
			if k.tactics().Relay {
				k.siege.gossip.relay(node, rpc.Publish)
			}
		}
	})
}

func everySubscription(digest [4]byte) *pb.RPC {
	rpc := &pb.RPC{}
	subscribe := func(topic string) {
		rpc.Subscriptions = append(rpc.Subscriptions, &pb.RPC_SubOpts{Subscribe: new(true), Topicid: new(topic + codec.ProtocolSuffix())})
	}
	for _, format := range []string{p2p.BlockSubnetTopicFormat, p2p.AggregateAndProofSubnetTopicFormat, p2p.SyncContributionAndProofSubnetTopicFormat} {
		subscribe(fmt.Sprintf(format, digest))
	}
	for format, subnets := range map[string]int{
		p2p.AttestationSubnetTopicFormat: 64, p2p.SyncCommitteeSubnetTopicFormat: 4, p2p.BlobSubnetTopicFormat: 9, p2p.DataColumnSubnetTopicFormat: allColumns,
	} {
		for index := range subnets {
			subscribe(fmt.Sprintf(format, digest, index))
		}
	}
	return rpc
}

func (l *link) note(rpc *pb.RPC) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, subscription := range rpc.Subscriptions {
		delete(l.graftAt, subscription.GetTopicid())
		if subscription.GetSubscribe() {
			l.graftAt[subscription.GetTopicid()] = time.Time{}
		}
	}
	for _, prune := range rpc.GetControl().GetPrune() {
		l.graftAt[prune.GetTopicID()] = time.Now().Add(time.Duration(prune.GetBackoff())*time.Second + backoffMargin)
	}
}

// keepGrafting asks to join the node's meshes. The keys ask at random times, because a mesh that overflows is thinned
// at random.
func (l *link) keepGrafting(ctx context.Context) {
	for wait.For(ctx, graftInterval+rand.N(10*graftInterval)) {
		control := &pb.ControlMessage{}
		l.mu.Lock()
		maps.DeleteFunc(l.graftAt, func(topic string, at time.Time) bool {
			due := time.Now().After(at)
			if due {
				control.Graft = append(control.Graft, &pb.ControlGraft{TopicID: &topic})
			}
			return due
		})
		l.mu.Unlock()
		if len(control.Graft) > 0 {
			l.send(&pb.RPC{Control: control})
		}
	}
}

func (g *gossip) add(node peer.ID, l *link) (remove func()) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.links == nil {
		g.links = map[peer.ID][]*link{}
	}
	g.links[node] = append(g.links[node], l)
	return func() {
		g.mu.Lock()
		defer g.mu.Unlock()
		g.links[node] = slices.DeleteFunc(g.links[node], func(other *link) bool { return other == l })
	}
}

// relay passes each new message on to every other node, through one key for each. It checks nothing, and so delivers
// before any honest peer.
func (g *gossip) relay(from peer.ID, messages []*pb.Message) {
	for _, message := range messages {
		for _, l := range g.couriers(from, sha256.Sum256(message.Data)) {
			l.send(&pb.RPC{Publish: []*pb.Message{message}})
		}
	}
}

func (g *gossip) couriers(from peer.ID, message [sha256.Size]byte) (couriers []*link) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.seen[message] {
		return nil
	}
	if g.seen == nil || len(g.seen) == maxRemembered {
		g.seen = map[[sha256.Size]byte]bool{}
	}
	g.seen[message] = true
	for node, links := range g.links {
		if node != from && len(links) > 0 {
			couriers = append(couriers, links[rand.IntN(len(links))])
		}
	}
	return couriers
}
