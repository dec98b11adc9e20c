package prysmhost

import (
	"context"
	"fmt"
	"net"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/startup"
	"github.com/OffchainLabs/prysm/v6/config/params"
	"github.com/libp2p/go-libp2p"
	pubsub "github.com/libp2p/go-libp2p-pubsub"
	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/transport/tcp"
	"github.com/libp2p/go-msgio"
	"github.com/multiformats/go-multiaddr"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/beacon-chain/internal/overlay"
)

const patience, glance = time.Minute, 50 * time.Millisecond

// gossipNode is Prysm's own gossipsub, subscribed to blocks.
type gossipNode struct {
	*p2p.Service
	t         *testing.T
	blocks    string
	standings sync.Map
	callers   int
}

func topicOf(format string, arguments ...any) string {
	return fmt.Sprintf(format, append([]any{params.ForkDigest(0)}, arguments...)...) + "/ssz_snappy"
}

func newGossipNode(t *testing.T, kept bool) *gossipNode {
	clock := startup.NewClockSynchronizer()
	require.NoError(t, clock.SetClock(startup.NewClock(time.Now(), [32]byte{1})))
	service, err := p2p.NewService(t.Context(), &p2p.Config{
		NoDiscovery: true, LocalIP: "127.0.0.1", DataDir: t.TempDir(), DB: emptyDatabase{}, MaxPeers: 136, QueueSize: 600, ClockWaiter: clock,
	})
	require.NoError(t, err)
	t.Cleanup(func() { _ = service.Host().Close() })
	n := &gossipNode{Service: service, t: t, blocks: topicOf(p2p.BlockSubnetTopicFormat)}
	if kept {
		keeper, err := KeepMesh(service, func(id peer.ID) overlay.Standing {
			standing, _ := n.standings.LoadOrStore(id, overlay.Stranger)
			return standing.(overlay.Standing)
		})
		require.NoError(t, err)
		go keeper.Run(t.Context())
	}
	service.Start()
	topic, err := service.JoinTopic(n.blocks)
	require.NoError(t, err)
	_, err = topic.Subscribe()
	require.NoError(t, err)
	return n
}

// caller speaks gossipsub by hand, and believes what the node tells it of its mesh.
type caller struct {
	id  peer.ID
	out msgio.Writer

	mu      sync.Mutex
	grafted bool
	prunes  int
	heard   map[string]bool
	wanted  []string
}

func (n *gossipNode) call(count int, standing overlay.Standing, topics ...string) (callers []*caller) {
	for range count {
		n.callers++
		from := &net.Dialer{LocalAddr: &net.TCPAddr{IP: net.IPv4(127, 9, 0, byte(n.callers))}}
		h, err := libp2p.New(libp2p.NoListenAddrs, libp2p.DisableMetrics(),
			libp2p.Transport(tcp.NewTCPTransport, tcp.WithDialerForAddr(func(multiaddr.Multiaddr) (tcp.ContextDialer, error) { return from, nil })))
		require.NoError(n.t, err)
		n.t.Cleanup(func() { _ = h.Close() })
		c := &caller{id: h.ID(), heard: map[string]bool{}}
		n.standings.Store(c.id, standing)
		greeted := make(chan struct{})
		h.SetStreamHandler(pubsub.GossipSubID_v11, func(stream network.Stream) {
			close(greeted)
			c.listen(stream, n.blocks)
		})
		require.NoError(n.t, h.Connect(n.t.Context(), peer.AddrInfo{ID: n.PeerID(), Addrs: n.Host().Network().ListenAddresses()}))
		stream, err := h.NewStream(n.t.Context(), n.PeerID(), pubsub.GossipSubID_v11)
		require.NoError(n.t, err)
		<-greeted
		c.out = msgio.NewVarintWriter(stream)
		for _, topic := range topics {
			c.send(&pb.RPC{Subscriptions: []*pb.RPC_SubOpts{{Subscribe: new(true), Topicid: &topic}}})
		}
		callers = append(callers, c)
	}
	return callers
}

func (c *caller) listen(stream network.Stream, topic string) {
	for frames := msgio.NewVarintReader(stream); ; {
		var rpc pb.RPC
		frame, err := frames.ReadMsg()
		if err != nil || rpc.Unmarshal(frame) != nil {
			return
		}
		c.mu.Lock()
		for _, graft := range rpc.GetControl().GetGraft() {
			c.grafted = c.grafted || graft.GetTopicID() == topic
		}
		if len(rpc.GetControl().GetPrune()) > 0 {
			c.grafted = false
			c.prunes++
		}
		for _, want := range rpc.GetControl().GetIwant() {
			c.wanted = append(c.wanted, want.MessageIDs...)
		}
		for _, message := range rpc.Publish {
			c.heard[string(message.Data)] = true
		}
		c.mu.Unlock()
	}
}

func (c *caller) send(rpc *pb.RPC) {
	encoded, _ := rpc.Marshal()
	_ = c.out.WriteMsg(encoded)
}

func (c *caller) graft(topic string) {
	c.mu.Lock()
	c.grafted = true
	c.mu.Unlock()
	c.send(&pb.RPC{Control: &pb.ControlMessage{Graft: []*pb.ControlGraft{{TopicID: &topic}}}})
}

func those(callers []*caller, holds func(*caller) bool) (count int) {
	for _, c := range callers {
		c.mu.Lock()
		if holds(c) {
			count++
		}
		c.mu.Unlock()
	}
	return count
}

func inMesh(c *caller) bool { return c.grafted }

func hasHeard(text string) func(*caller) bool { return func(c *caller) bool { return c.heard[text] } }

func (n *gossipNode) await(callers []*caller, holds func(*caller) bool, atLeast int) {
	n.t.Helper()
	require.Eventually(n.t, func() bool { return those(callers, holds) >= atLeast }, patience, glance)
}

func (n *gossipNode) publish(topic, text string) {
	ctx, cancel := context.WithTimeout(n.t.Context(), patience)
	defer cancel()
	require.NoError(n.t, n.PublishToTopic(ctx, topic, []byte(text)))
}

// Each time that a mesh overflows it is thinned at random, so the keys come a few to a heartbeat.
func (n *gossipNode) besiege() (stakers, free []*caller) {
	stakers = n.call(20, overlay.Claimant, n.blocks)
	n.await(stakers, inMesh, 6)
	free = n.call(48, overlay.Stranger, n.blocks)
	for i, key := range free {
		if key.graft(n.blocks); i%6 == 5 {
			time.Sleep(800 * time.Millisecond)
		}
	}
	return stakers, free
}

func TestFreeKeysPushStakersOutOfPrysmsOwnMesh(t *testing.T) {
	t.Parallel()
	stakers, _ := newGossipNode(t, false).besiege()
	require.Less(t, those(stakers, inMesh), 6)
}

func TestStrangersAreServedBesideTheMeshAndPushNobodyOut(t *testing.T) {
	t.Parallel()
	n := newGossipNode(t, true)
	stakers, free := n.besiege()
	require.Zero(t, those(stakers, func(c *caller) bool { return c.prunes > 0 }))
	meshed := those(stakers, inMesh)
	require.GreaterOrEqual(t, meshed, 6)
	seats := max(12-meshed, 4)
	require.Eventually(t, func() bool { return those(free, inMesh) == seats }, patience, glance, "the others are told that they have no seat")

	stakers[0].send(&pb.RPC{Publish: []*pb.Message{{Topic: &n.blocks, Data: []byte("relayed")}}})
	n.await(free, func(c *caller) bool { return c.grafted && c.heard["relayed"] }, seats)
	n.publish(n.blocks, "own")
	n.await(free, func(c *caller) bool { return c.grafted && c.heard["own"] }, seats)
	n.await(stakers, hasHeard("own"), 8)

	// However often it asks, a key gets one answer.
	pest := n.call(1, overlay.Stranger, n.blocks)
	pest[0].send(&pb.RPC{Control: &pb.ControlMessage{Graft: slices.Repeat([]*pb.ControlGraft{{TopicID: &n.blocks}}, 10_000)}})
	pest[0].send(&pb.RPC{Control: &pb.ControlMessage{Ihave: []*pb.ControlIHave{{TopicID: &n.blocks, MessageIDs: []string{"the end"}}}}})
	n.await(pest, func(c *caller) bool { return len(c.wanted) > 0 }, 1)
	require.Equal(t, 1, those(pest, func(c *caller) bool { return c.prunes == 1 }))

	// What any of them has is still taken.
	last := free[len(free)-1]
	last.send(&pb.RPC{Control: &pb.ControlMessage{Ihave: []*pb.ControlIHave{{TopicID: &n.blocks, MessageIDs: []string{"an offer"}}}}})
	n.await(free, func(c *caller) bool { return len(c.wanted) > 0 }, 1)

	// A claim that lapses takes its place in the mesh with it.
	for _, c := range stakers {
		n.standings.Store(c.id, overlay.Stranger)
	}
	fresh := n.call(8, overlay.Slot, n.blocks)
	n.await(fresh, inMesh, 6)
}

func TestWithoutStakersANodeMeshesWithStrangersAsPrysmWould(t *testing.T) {
	t.Parallel()
	n := newGossipNode(t, true)
	n.await(n.call(12, overlay.Stranger, n.blocks), inMesh, 8)
}

func TestAVoteOnASubnetThatIsNotJoinedReachesStakersWheneverTheyCome(t *testing.T) {
	t.Parallel()
	n, subnet := newGossipNode(t, true), topicOf(p2p.AttestationSubnetTopicFormat, 5)
	free := n.call(40, overlay.Stranger, subnet)
	n.publish(subnet, "early")
	n.await(free, hasHeard("early"), 8)

	stakers := n.call(2, overlay.SubnetPeer, subnet)
	n.await(stakers, hasHeard("early"), 1)
	require.Eventually(t, func() bool { return len(n.PubSub().ListPeers(subnet)) == 42 }, patience, glance)
	n.publish(subnet, "late")
	n.await(stakers, hasHeard("late"), 2)
}

func TestTheNodesOwnBlockReachesStakersThatHavePrunedIt(t *testing.T) {
	t.Parallel()
	n := newGossipNode(t, true)
	stakers := n.call(4, overlay.Slot, n.blocks)
	n.await(stakers, inMesh, 4)
	for _, c := range stakers {
		// The answer to its offer shows that the node has read this far.
		c.send(&pb.RPC{Control: &pb.ControlMessage{
			Prune: []*pb.ControlPrune{{TopicID: &n.blocks}},
			Ihave: []*pb.ControlIHave{{TopicID: &n.blocks, MessageIDs: []string{"an offer"}}},
		}})
	}
	n.await(stakers, func(c *caller) bool { return len(c.wanted) > 0 }, 4)
	n.publish(n.blocks, "own")
	n.await(stakers, hasHeard("own"), 4)
}
