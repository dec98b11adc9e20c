package gossip

import (
	"context"
	"crypto/rand"
	"encoding/binary"
	"fmt"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p/types"
	"github.com/OffchainLabs/prysm/v6/config/params"
	"github.com/golang/snappy"
	pubsub "github.com/libp2p/go-libp2p-pubsub"
	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	mocknet "github.com/libp2p/go-libp2p/p2p/net/mock"
	"github.com/libp2p/go-msgio"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/beacon-chain/internal/overlay"
)

const heartbeat = 700 * time.Millisecond

var blocks, aggregates, subnet, exits, columns, blobs string

func TestMain(m *testing.M) {
	types.InitializeDataMaps()
	topicOf := func(format string, arguments ...any) string {
		return fmt.Sprintf(format, append([]any{params.ForkDigest(params.BeaconConfig().ElectraForkEpoch)}, arguments...)...) + "/ssz_snappy"
	}
	blocks, aggregates = topicOf(p2p.BlockSubnetTopicFormat), topicOf(p2p.AggregateAndProofSubnetTopicFormat)
	subnet, exits = topicOf(p2p.AttestationSubnetTopicFormat, 5), topicOf(p2p.ExitSubnetTopicFormat)
	columns, blobs = topicOf(p2p.DataColumnSubnetTopicFormat, 5), topicOf(p2p.BlobSubnetTopicFormat, 5)
	os.Exit(m.Run())
}

// node is real gossipsub with Prysm's degrees, scores and message IDs, on a simulated clock.
type node struct {
	t      *testing.T
	net    mocknet.Mocknet
	host   host.Host
	pubsub *pubsub.PubSub
	topics map[string]*pubsub.Topic
	// guard is nil in a stock node.
	guard *Guard

	standings, imported sync.Map
	syncing             atomic.Bool

	mu sync.Mutex
	// verdict judges each message that reaches validation. By default all are valid.
	verdict   func(*pubsub.Message) pubsub.ValidationResult
	validated map[peer.ID]int
	// decompressed counts the bytes that gossipsub's loop has allocated for message IDs.
	decompressed int
	heardAt      map[string]time.Time
	// forkChoiceLockedUntil holds up the validation of votes.
	forkChoiceLockedUntil time.Time
}

// bothWays runs a test against stock gossipsub and then against ours.
func bothWays(t *testing.T, test func(t *testing.T, n *node, ours bool)) {
	t.Run("stock", func(t *testing.T) { inBubble(t, false, func(t *testing.T, n *node) { test(t, n, false) }) })
	t.Run("ours", func(t *testing.T) { inBubble(t, true, func(t *testing.T, n *node) { test(t, n, true) }) })
}

func inBubble(t *testing.T, ours bool, test func(*testing.T, *node)) {
	synctest.Test(t, func(t *testing.T) {
		net := mocknet.New()
		net.SetLinkDefaults(mocknet.LinkOptions{Latency: 25 * time.Millisecond})
		// Gossipsub's timers end only when they fire.
		t.Cleanup(func() { time.Sleep(time.Minute) })
		t.Cleanup(func() { _ = net.Close() })
		test(t, newNode(t, net, ours))
	})
}

func newNode(t *testing.T, net mocknet.Mocknet, ours bool) *node {
	n := &node{t: t, net: net, topics: map[string]*pubsub.Topic{}, validated: map[peer.ID]int{}, heardAt: map[string]time.Time{}}
	var err error
	n.host, err = net.GenPeer()
	require.NoError(t, err)
	n.pubsub, err = pubsub.NewGossipSub(t.Context(), n.host, n.prysmsOptions(ours)...)
	require.NoError(t, err)
	for _, name := range []string{blocks, aggregates, subnet, exits} {
		n.topics[name], err = n.pubsub.Join(name)
		require.NoError(t, err)
	}
	if ours {
		n.guard, err = Attach(t.Context(), Config{
			Host: n.host, PubSub: n.pubsub, Standing: n.standing, Syncing: n.syncing.Load,
			AnyTopic: func() (*pubsub.Topic, error) { return n.topics[exits], nil },
			HasBlock: func(root Root) bool {
				_, has := n.imported.Load(root)
				return has
			},
		})
		require.NoError(t, err)
		go n.guard.Run(t.Context())
	}
	n.subscribe(blocks)
	n.subscribe(aggregates)
	return n
}

func (n *node) subscribe(topic string) {
	require.NoError(n.t, n.pubsub.RegisterTopicValidator(topic, n.validate))
	_, err := n.topics[topic].Relay()
	require.NoError(n.t, err)
}

func (n *node) prysmsOptions(ours bool) []pubsub.Option {
	degrees := pubsub.DefaultGossipSubParams()
	degrees.D, degrees.Dlo, degrees.Dhi = 8, 6, 12
	degrees.HeartbeatInterval, degrees.HistoryLength, degrees.HistoryGossip = heartbeat, 6, 3
	if ours {
		degrees.Dout = OutboundQuota
	}
	blockScores := &pubsub.TopicScoreParams{
		SkipAtomicValidation: true, TopicWeight: 0.8,
		TimeInMeshWeight: 10.0 / 300, TimeInMeshQuantum: 12 * time.Second, TimeInMeshCap: 300,
		FirstMessageDeliveriesWeight: 1, FirstMessageDeliveriesDecay: 0.9928, FirstMessageDeliveriesCap: 23,
		InvalidMessageDeliveriesWeight: -140.4475, InvalidMessageDeliveriesDecay: 0.9971,
	}
	return []pubsub.Option{
		pubsub.WithMessageSignaturePolicy(pubsub.StrictNoSign), pubsub.WithNoAuthor(), pubsub.WithMessageIdFn(n.messageID),
		pubsub.WithPeerOutboundQueueSize(1000), pubsub.WithValidateQueueSize(1000), pubsub.WithMaxMessageSize(int(p2p.MaxMessageSize())),
		pubsub.WithGossipSubParams(degrees),
		pubsub.WithPeerScore(&pubsub.PeerScoreParams{
			Topics: map[string]*pubsub.TopicScoreParams{blocks: blockScores}, TopicScoreCap: 32.72,
			AppSpecificScore: func(peer.ID) float64 { return 0 }, AppSpecificWeight: 1,
			BehaviourPenaltyWeight: -15.92, BehaviourPenaltyThreshold: 6, BehaviourPenaltyDecay: 0.9857,
			DecayInterval: 12 * time.Second, DecayToZero: 0.01, RetainScore: 10 * time.Hour,
		}, &pubsub.PeerScoreThresholds{
			GossipThreshold: -4000, PublishThreshold: -8000, GraylistThreshold: -16000, AcceptPXThreshold: 100, OpportunisticGraftThreshold: 5,
		}),
	}
}

func (n *node) messageID(message *pb.Message) string {
	size, _ := snappy.DecodedLen(message.Data)
	n.locked(func() { n.decompressed += size })
	return p2p.MsgID(nil, message)
}

func (n *node) locked(work func()) {
	n.mu.Lock()
	defer n.mu.Unlock()
	work()
}

func (n *node) standing(id peer.ID) overlay.Standing {
	standing, _ := n.standings.LoadOrStore(id, overlay.Stranger)
	return standing.(overlay.Standing)
}

// validate takes as long as a batch of Prysm's signature checks.
func (n *node) validate(_ context.Context, from peer.ID, message *pubsub.Message) (result pubsub.ValidationResult) {
	var lockedUntil time.Time
	n.locked(func() {
		lockedUntil = n.forkChoiceLockedUntil
		n.validated[from]++
		n.heardAt[string(message.Data)] = time.Now()
		if n.verdict != nil {
			result = n.verdict(message)
		}
	})
	time.Sleep(5 * time.Millisecond)
	if message.GetTopic() == subnet {
		time.Sleep(time.Until(lockedUntil))
	}
	return result
}

func (n *node) judge(verdict func(*pubsub.Message) pubsub.ValidationResult) {
	n.locked(func() { n.verdict = verdict })
}

func always(result pubsub.ValidationResult) func(*pubsub.Message) pubsub.ValidationResult {
	return func(*pubsub.Message) pubsub.ValidationResult { return result }
}

func (n *node) validatedFrom(callers ...*caller) (count int) {
	n.locked(func() {
		for _, c := range callers {
			count += n.validated[c.ID()]
		}
	})
	return count
}

// delayOf has a peer send a message, and returns how long it took beyond the link's latency. It gives up after a second.
func (n *node) delayOf(from *caller, message *pb.Message) (delay time.Duration) {
	sent := time.Now()
	go from.publish(message)
	time.Sleep(time.Second)
	n.locked(func() {
		delay = time.Second
		if at, heard := n.heardAt[string(message.Data)]; heard {
			delay = at.Sub(sent) - 25*time.Millisecond
		}
	})
	return delay
}

func (n *node) publish(message *pb.Message) {
	require.NoError(n.t, n.topics[message.GetTopic()].Publish(n.t.Context(), message.Data))
}

// newMessage returns a message of random bytes, which do not compress.
func newMessage(topic string, size int) *pb.Message {
	data := make([]byte, size)
	rand.Read(data)
	return &pb.Message{Topic: &topic, Data: snappy.Encode(nil, data)}
}

// caller is a peer that speaks gossipsub by hand. It tracks its place in the node's mesh from the GRAFTs and PRUNEs.
type caller struct {
	host.Host
	node *node
	out  network.Stream

	mu       sync.Mutex
	grafted  bool
	heard    map[string]int
	wanted   []string
	unwanted int
	offered  []string
}

// kind describes how a caller connects.
type kind struct {
	standing overlay.Standing
	// dialled makes the node dial the peer. deaf makes the peer refuse the node's stream.
	dialled, deaf bool
	speaks        protocol.ID
}

var (
	stranger = kind{}
	chosen   = kind{standing: overlay.OverlayPeer, dialled: true}
)

func (n *node) add(count int, k kind, topics ...string) (callers []*caller) {
	for range count {
		h, err := n.net.GenPeer()
		require.NoError(n.t, err)
		_, err = n.net.LinkPeers(h.ID(), n.host.ID())
		require.NoError(n.t, err)
		n.standings.Store(h.ID(), k.standing)
		callers = append(callers, &caller{Host: h, node: n, heard: map[string]int{}})
	}
	var connecting sync.WaitGroup
	for _, c := range callers {
		connecting.Go(func() { c.connect(k, topics) })
	}
	connecting.Wait()
	time.Sleep(heartbeat / 2)
	// Callers take no dials. The in-memory network would let gossipsub dial one that has just gone.
	for _, c := range callers {
		require.NoError(n.t, n.net.UnlinkPeers(c.ID(), n.host.ID()))
	}
	return callers
}

func (c *caller) connect(k kind, topics []string) {
	n, from, to := c.node, c.ID(), c.node.host.ID()
	if k.speaks == "" {
		k.speaks = pubsub.GossipSubID_v12
	}
	if !k.deaf {
		c.SetStreamHandler(k.speaks, c.listen)
	}
	if k.dialled {
		from, to = to, from
	}
	_, err := n.net.ConnectPeers(from, to)
	if err == nil {
		c.out, err = c.NewStream(n.t.Context(), n.host.ID(), k.speaks)
	}
	if err != nil {
		n.t.Error(err)
		return
	}
	// The in-memory stream holds up a writer until its protocol's confirmation is read.
	go func() { _, _ = c.out.Read(make([]byte, 1)) }()
	hello := &pb.RPC{}
	for _, topic := range topics {
		hello.Subscriptions = append(hello.Subscriptions, &pb.RPC_SubOpts{Subscribe: new(true), Topicid: &topic})
	}
	c.send(hello)
}

func (c *caller) listen(stream network.Stream) {
	defer stream.Reset() //nolint:errcheck // it has ended
	for frames := msgio.NewVarintReaderSize(stream, 1<<24); ; {
		var rpc pb.RPC
		frame, err := frames.ReadMsg()
		if err != nil || rpc.Unmarshal(frame) != nil {
			return
		}
		c.mu.Lock()
		control := rpc.GetControl()
		c.grafted = c.grafted || slices.ContainsFunc(control.GetGraft(), func(g *pb.ControlGraft) bool { return g.GetTopicID() == blocks })
		c.grafted = c.grafted && !slices.ContainsFunc(control.GetPrune(), func(p *pb.ControlPrune) bool { return p.GetTopicID() == blocks })
		for _, want := range control.GetIwant() {
			c.wanted = append(c.wanted, want.MessageIDs...)
		}
		for _, offer := range control.GetIhave() {
			c.offered = append(c.offered, offer.MessageIDs...)
		}
		c.unwanted += len(control.GetIdontwant())
		for _, message := range rpc.Publish {
			c.heard[string(message.Data)] += 1 + len(message.XXX_unrecognized)
		}
		c.mu.Unlock()
	}
}

// send returns false once the stream has ended.
func (c *caller) send(rpc *pb.RPC) bool {
	encoded, _ := rpc.Marshal()
	return c.sendFrame(encoded)
}

func (c *caller) sendFrame(frame []byte) bool {
	_, err := c.out.Write(append(binary.AppendUvarint(nil, uint64(len(frame))), frame...))
	return err == nil
}

func (c *caller) publish(messages ...*pb.Message) bool { return c.send(&pb.RPC{Publish: messages}) }

func (c *caller) control(control pb.ControlMessage) { c.send(&pb.RPC{Control: &control}) }

func (c *caller) graft() {
	c.mu.Lock()
	c.grafted = true
	c.mu.Unlock()
	c.control(pb.ControlMessage{Graft: []*pb.ControlGraft{{TopicID: &blocks}}})
}

func (c *caller) offer(topic string, ids ...string) {
	c.control(pb.ControlMessage{Ihave: []*pb.ControlIHave{{TopicID: &topic, MessageIDs: ids}}})
}

func (c *caller) connected() bool {
	return c.Network().Connectedness(c.node.host.ID()) == network.Connected
}

// those counts the callers for which a condition holds.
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

func hasHeard(message *pb.Message) func(*caller) bool {
	return func(c *caller) bool { return c.heard[string(message.Data)] > 0 }
}
