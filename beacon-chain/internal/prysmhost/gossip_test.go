//go:build long

package prysmhost

import (
	"context"
	"crypto/rand"
	"fmt"
	mathrand "math/rand/v2"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/startup"
	"github.com/OffchainLabs/prysm/v6/config/params"
	"github.com/golang/snappy"
	"github.com/libp2p/go-libp2p"
	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/metrics"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/beacon-chain/internal/gossip"
	"github.com/aetherweave/aetherweave/beacon-chain/internal/overlay"
)

// gossipNode is Prysm's own p2p service on loopback, subscribed to blocks. A stock node has no guard.
type gossipNode struct {
	*p2p.Service
	metrics.Reporter
	guard *gossip.Guard
	// blocks has the block topic of each fork. Their meshes are independent, which steadies the figures.
	blocks []*pubsub.Subscription
	bytes  atomic.Int64
}

func (n *gossipNode) LogSentMessageStream(size int64, _ protocol.ID, _ peer.ID) { n.bytes.Add(size) }
func (n *gossipNode) LogRecvMessageStream(size int64, _ protocol.ID, _ peer.ID) { n.bytes.Add(size) }
func (*gossipNode) LogSentMessage(int64)                                        {}
func (*gossipNode) LogRecvMessage(int64)                                        {}

type syncedChain struct{}

func (syncedChain) HasBlock(gossip.Root) bool { return true }
func (syncedChain) Syncing() bool             { return false }

// newGossipNode makes a stock node if standing is nil.
func newGossipNode(t *testing.T, standing func(peer.ID) overlay.Standing) *gossipNode {
	n := &gossipNode{}
	usualDefaults, usualQuota := libp2p.FallbackDefaults, pubsub.GossipSubDout
	defer func() { libp2p.FallbackDefaults, pubsub.GossipSubDout = usualDefaults, usualQuota }()
	// All nodes have one address, so the limits for an address are lifted for both kinds.
	libp2p.FallbackDefaults = libp2p.ChainOptions(func(cfg *libp2p.Config) error {
		cfg.ConnectionGater, cfg.ResourceManager, cfg.Reporter = nil, &network.NullResourceManager{}, n
		for i := range cfg.Muxers {
			cfg.Muxers[i].Muxer = distant{cfg.Muxers[i].Muxer}
		}
		return nil
	}, usualDefaults)
	if standing != nil {
		pubsub.GossipSubDout = gossip.OutboundQuota
	}

	clock := startup.NewClockSynchronizer()
	require.NoError(t, clock.SetClock(startup.NewClock(time.Now(), [32]byte{1})))
	_, loopback, _ := net.ParseCIDR("127.0.0.0/8")
	var err error
	n.Service, err = p2p.NewService(t.Context(), &p2p.Config{
		NoDiscovery: true, LocalIP: "127.0.0.1", DataDir: t.TempDir(), DB: emptyDatabase{}, MaxPeers: 70, QueueSize: 1000, ClockWaiter: clock,
		IPColocationWhitelist: []*net.IPNet{loopback},
	})
	require.NoError(t, err)
	t.Cleanup(func() { _ = n.Host().Close() })
	if standing != nil {
		n.guard, err = SteerGossip(t.Context(), n.Service, standing, syncedChain{})
		require.NoError(t, err)
		go n.guard.Run(t.Context())
	}
	n.Start()
	for _, fork := range params.SortedNetworkScheduleEntries() {
		if fork.Epoch == params.BeaconConfig().FarFutureEpoch {
			continue
		}
		topic, err := n.JoinTopic(fmt.Sprintf(p2p.BlockSubnetTopicFormat, fork.ForkDigest) + "/ssz_snappy")
		require.NoError(t, err)
		// Prysm's sync service gives each topic a validator, which begins by decompressing.
		require.NoError(t, n.PubSub().RegisterTopicValidator(topic.String(), func(_ context.Context, _ peer.ID, message *pubsub.Message) bool {
			_, err := snappy.Decode(nil, message.Data)
			return err == nil
		}))
		subscription, err := topic.Subscribe()
		require.NoError(t, err)
		n.blocks = append(n.blocks, subscription)
	}
	return n
}

// distant gives each connection a round trip of 100 ms. Without it, a block's delay is only its place in one process's
// run queue.
type distant struct{ network.Multiplexer }

func (d distant) NewConn(conn net.Conn, isServer bool, scope network.PeerScope) (network.MuxedConn, error) {
	delayed := &delayedConn{Conn: conn, writes: make(chan delayedWrite, 256), closed: make(chan struct{})}
	go delayed.deliver()
	return d.Multiplexer.NewConn(delayed, isServer, scope)
}

type delayedConn struct {
	net.Conn
	writes  chan delayedWrite
	closed  chan struct{}
	closing sync.Once
}

type delayedWrite struct {
	data []byte
	due  time.Time
}

func (c *delayedConn) Write(data []byte) (int, error) {
	select {
	case c.writes <- delayedWrite{slices.Clone(data), time.Now().Add(50 * time.Millisecond)}:
		return len(data), nil
	case <-c.closed:
		return 0, net.ErrClosed
	}
}

// SetWriteDeadline does nothing, since Write does not wait for the socket.
func (*delayedConn) SetWriteDeadline(time.Time) error { return nil }

func (c *delayedConn) deliver() {
	for {
		select {
		case write := <-c.writes:
			time.Sleep(time.Until(write.due))
			_, _ = c.Conn.Write(write.data)
		case <-c.closed:
			return
		}
	}
}

func (c *delayedConn) Close() error {
	c.closing.Do(func() { close(c.closed) })
	return c.Conn.Close()
}

// group holds the measurements of one kind of node.
type group struct {
	bytes  int64
	delays []time.Duration
}

func (g *group) medianDelay() time.Duration {
	slices.Sort(g.delays)
	return g.delays[len(g.delays)/2]
}

// Ours and stock nodes are mixed in one network, so both hear the same blocks at the same moments.
// Each of ours has all the stakers as overlay peers, and is a guest unless it is one of them.
func TestGossipCostsNoMoreThanStockPrysmsWithFewStakersOrNone(t *testing.T) {
	const nodes, dials, blocks, blockSize = 60, 10, 60, 128 << 10
	for _, stakers := range []int{0, 5} {
		t.Run(fmt.Sprint(stakers, " stakers"), func(t *testing.T) {
			var staked sync.Map
			standing := func(id peer.ID) overlay.Standing {
				if _, is := staked.Load(id); is {
					return overlay.OverlayPeer
				}
				return overlay.Stranger
			}
			var all, stakersOnly []*gossipNode
			for i := range nodes {
				if i%2 == 0 {
					all = append(all, newGossipNode(t, nil))
					continue
				}
				all = append(all, newGossipNode(t, standing))
				if i/2 < stakers {
					staked.Store(all[i].PeerID(), true)
					stakersOnly = append(stakersOnly, all[i])
				}
			}
			var dialling sync.WaitGroup
			connect := func(from, to *gossipNode) {
				if from != to {
					dialling.Go(func() {
						assert.NoError(t, from.Connect(peer.AddrInfo{ID: to.PeerID(), Addrs: to.Host().Network().ListenAddresses()}))
					})
					time.Sleep(10 * time.Millisecond)
				}
			}
			// Nodes join one dial at a time, so that none has its mesh filled by callers before it has dialled.
			for range dials {
				for _, i := range mathrand.Perm(nodes) {
					connect(all[i], all[mathrand.N(nodes)])
				}
			}
			for _, n := range all {
				for _, staker := range stakersOnly {
					if n.guard != nil {
						connect(n, staker)
					}
				}
			}
			dialling.Wait()
			time.Sleep(10 * time.Second)

			ours, stock := spreadBlocks(t, all, blocks, blockSize)
			bytes, delay := float64(ours.bytes)/float64(stock.bytes), ours.medianDelay().Seconds()/stock.medianDelay().Seconds()
			t.Logf("bytes for each node and block: ours %d, stock %d, ratio %.2f", ours.bytes*2/nodes/blocks, stock.bytes*2/nodes/blocks, bytes)
			t.Logf("median delay: ours %v, stock %v, ratio %.2f", ours.medianDelay(), stock.medianDelay(), delay)
			require.LessOrEqual(t, bytes, 1.1)
			require.LessOrEqual(t, delay, 1.1)
		})
	}
}

// spreadBlocks has the nodes publish in turn, and requires that every node gets every block.
func spreadBlocks(t *testing.T, all []*gossipNode, blocks, size int) (ours, stock *group) {
	ours, stock = &group{}, &group{}
	groupOf := func(n *gossipNode) *group { return map[bool]*group{true: ours, false: stock}[n.guard != nil] }
	for _, n := range all {
		n.bytes.Store(0)
	}
	for turn := range blocks {
		block, proposer := make([]byte, size), all[turn%len(all)]
		rand.Read(block)
		topic := turn / 2 % len(proposer.blocks)
		arrivals := make([]time.Time, len(all))
		var waiting sync.WaitGroup
		for i, n := range all {
			waiting.Go(func() {
				ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
				defer cancel()
				if _, err := n.blocks[topic].Next(ctx); err == nil {
					arrivals[i] = time.Now()
				}
			})
		}
		published := time.Now()
		require.NoError(t, proposer.PublishToTopic(t.Context(), proposer.blocks[topic].Topic(), snappy.Encode(nil, block)))
		waiting.Wait()
		for i, n := range all {
			require.False(t, arrivals[i].IsZero(), "node %d missed a block", i)
			if n != proposer {
				groupOf(n).delays = append(groupOf(n).delays, arrivals[i].Sub(published))
			}
		}
		time.Sleep(300 * time.Millisecond)
	}
	for _, n := range all {
		groupOf(n).bytes += n.bytes.Load()
	}
	return ours, stock
}
