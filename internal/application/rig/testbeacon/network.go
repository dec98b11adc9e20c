package testbeacon

import (
	"math"
	"math/rand/v2"
	"sync/atomic"
	"testing"
	"time"

	"github.com/OffchainLabs/prysm/v6/beacon-chain/core/peerdas"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p/peers"
	"github.com/OffchainLabs/prysm/v6/consensus-types/blocks"
	"github.com/OffchainLabs/prysm/v6/consensus-types/primitives"
	"github.com/OffchainLabs/prysm/v6/consensus-types/wrapper"
	ethpb "github.com/OffchainLabs/prysm/v6/proto/prysm/v1alpha1"
	"github.com/OffchainLabs/prysm/v6/time/slots"
	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/transport/tcp"
	"github.com/prysmaticlabs/go-bitfield"
	"github.com/stretchr/testify/require"
	"golang.org/x/time/rate"
)

// Link is the node's connection to its peers. The zero value adds no delay.
type Link struct {
	// BytesPerSecond is the bandwidth that all responses share.
	BytesPerSecond float64
	RoundTrip      time.Duration
	// PeerBytesPerSecond is the median of the peers' own speeds, which are log-normal.
	PeerBytesPerSecond float64
}

// Network is one node's peers, each a libp2p host on loopback. The same seed gives the same keys, custody and speeds.
type Network struct {
	Link
	// Downloaded counts the bytes of all answers, and OverLimit the requests that broke a peer's rate limit.
	Downloaded, OverLimit atomic.Int64

	t      *testing.T
	chain  *Chain
	node   *Node
	line   *rate.Limiter
	source *rand.ChaCha8
}

// Conduct is what a peer does.
type Conduct uint8

// The conducts. Every conduct but Honest reports a head that is ahead of the clock.
const (
	Honest Conduct = iota
	AnswersNothing
	// Drips sends real answers, just fast enough not to time out.
	Drips
	Stalls
	// SendsOneChunk ends each answer after its first block or sidecar.
	SendsOneChunk
	// ForgesSidecars sends real blocks, and sidecars whose cells are wrong.
	ForgesSidecars
	// Conducts is the number of conducts.
	Conducts
)

// Peer describes a peer to add to a Network.
type Peer struct {
	Conduct Conduct
	// Custody is how many groups of columns it keeps.
	Custody uint64
	// Blocks is the peer's chain, indexed by slot. If it is nil, the peer has the recorded chain.
	Blocks []blocks.ROBlock
}

func limiter(bytesPerSecond float64) *rate.Limiter {
	if bytesPerSecond == 0 {
		return rate.NewLimiter(rate.Inf, 0)
	}
	// The burst is small, so that an idle link cannot save up for more than about one block.
	return rate.NewLimiter(rate.Limit(bytesPerSecond), 4*pieceBytes)
}

// NewNetwork returns a network for the node that has no peers yet.
func (c *Chain) NewNetwork(t *testing.T, node *Node, link Link, seed byte) *Network {
	return &Network{Link: link, t: t, chain: c, node: node, line: limiter(link.BytesPerSecond), source: rand.NewChaCha8([32]byte{seed})}
}

// Add connects count peers of one kind, and gives the node their statuses as a handshake would.
func (n *Network) Add(count int, like Peer) (added []peer.ID) {
	if like.Blocks == nil {
		like.Blocks = n.chain.Blocks
	}
	for range count {
		added = append(added, n.add(like))
	}
	return added
}

func (n *Network) add(like Peer) peer.ID {
	secret := make([]byte, 32)
	_, _ = n.source.Read(secret) // it cannot fail
	key, err := crypto.UnmarshalSecp256k1PrivateKey(secret)
	require.NoError(n.t, err)
	h, err := libp2p.New(libp2p.Identity(key), libp2p.ListenAddrStrings("/ip4/127.0.0.1/tcp/0"), libp2p.Transport(tcp.NewTCPTransport),
		libp2p.ResourceManager(&network.NullResourceManager{}), libp2p.DisableMetrics(), libp2p.DisableRelay())
	require.NoError(n.t, err)
	n.t.Cleanup(func() { _ = h.Close() })

	nodeID, err := p2p.ConvertPeerIDToNodeID(h.ID())
	require.NoError(n.t, err)
	custody, _, err := peerdas.Info(nodeID, like.Custody)
	require.NoError(n.t, err)
	const spread = 0.8
	random := rand.New(n.source)
	s := &server{Peer: like, network: n, columns: custody.CustodyColumns, limits: clientLimits[random.IntN(len(clientLimits))].fresh()}
	s.uplink = limiter(n.PeerBytesPerSecond * math.Exp(spread*random.NormFloat64()))
	s.register(h)

	known := n.node.P2P.Peers()
	require.NoError(n.t, n.node.P2P.Host().Connect(n.t.Context(), peer.AddrInfo{ID: h.ID(), Addrs: h.Addrs()}))
	known.SetConnectionState(h.ID(), peers.Connected)
	known.SetMetadata(h.ID(), wrapper.WrappedMetadataV2(&ethpb.MetaDataV2{
		Attnets: bitfield.NewBitvector64(), Syncnets: bitfield.NewBitvector4(), CustodyGroupCount: like.Custody,
	}))
	known.SetChainState(h.ID(), n.statusOf(like))
	return h.ID()
}

func (n *Network) statusOf(p Peer) *ethpb.StatusV2 {
	head := p.Blocks[len(p.Blocks)-1]
	slot, root := head.Block().Slot(), head.Root()
	finalized := n.chain.Finalized[slot]
	checkpoint := p.Blocks[slots.UnsafeEpochStart(finalized)].Root()
	if p.Conduct != Honest {
		const beyond primitives.Slot = 64
		slot, root = n.node.Chain.CurrentSlot()+beyond, [32]byte{1}
	}
	return &ethpb.StatusV2{ForkDigest: make([]byte, 4), HeadSlot: slot, HeadRoot: root[:], FinalizedEpoch: finalized, FinalizedRoot: checkpoint[:]}
}
