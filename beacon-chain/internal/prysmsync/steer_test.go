package prysmsync

import (
	"context"
	"io"
	"math"
	"net"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/OffchainLabs/prysm/v6/beacon-chain/db"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p/peers"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p/types"
	"github.com/OffchainLabs/prysm/v6/config/params"
	"github.com/OffchainLabs/prysm/v6/consensus-types/wrapper"
	ethpb "github.com/OffchainLabs/prysm/v6/proto/prysm/v1alpha1"
	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/beacon-chain/internal/catchup"
	"github.com/aetherweave/aetherweave/beacon-chain/internal/overlay"
	"github.com/aetherweave/aetherweave/beacon-chain/internal/seam"
)

type emptyDatabase struct{ db.ReadOnlyDatabaseWithSeqNum }

func (emptyDatabase) MetadataSeqNum(context.Context) (uint64, error) { return 0, nil }

// node is Prysm's own host, among peers that answer every request with nothing.
type node struct {
	*steered
	t         *testing.T
	standings sync.Map
}

func newNode(t *testing.T) *node {
	service, err := p2p.NewService(t.Context(), &p2p.Config{NoDiscovery: true, LocalIP: "127.0.0.1", DataDir: t.TempDir(), DB: emptyDatabase{}, MaxPeers: 136})
	require.NoError(t, err)
	t.Cleanup(func() { _ = service.Host().Close() })
	n := &node{t: t}
	table := catchup.NewPeers(catchup.Config{Batch: 64, BurstFactor: 2, SlotLength: time.Minute, SlotsPerEpoch: 32})
	standing := func(id peer.ID) overlay.Standing {
		standing, _ := n.standings.Load(id)
		return standing.(overlay.Standing)
	}
	require.NoError(t, seam.SetHost(service, watchingHost{Host: service.Host(), peers: table}))
	n.steered = newSteered(service, &ranking{swarm: service.Host().Network(), standing: standing, peers: table, batch: 64, backfillBatch: 32}, headOf{})
	return n
}

func scheduleFulu(t *testing.T) {
	params.SetupTestConfigCleanup(t)
	config := params.BeaconConfig().Copy()
	config.FuluForkEpoch = config.ElectraForkEpoch + 1
	params.OverrideBeaconConfig(config)
}

func (n *node) add(count int, standing overlay.Standing, custody uint64) (ids []peer.ID) {
	for range count {
		key, _, _ := crypto.GenerateSecp256k1Key(nil)
		h, err := libp2p.New(libp2p.Identity(key), libp2p.ListenAddrStrings("/ip4/127.0.0.1/tcp/0"), libp2p.DisableMetrics())
		require.NoError(n.t, err)
		n.t.Cleanup(func() { _ = h.Close() })
		for _, topic := range []string{p2p.RPCBlocksByRootTopicV2, p2p.RPCBlocksByRangeTopicV2, p2p.RPCBlobSidecarsByRootTopicV1, p2p.RPCDataColumnSidecarsByRootTopicV1, p2p.RPCDataColumnSidecarsByRangeTopicV1} {
			h.SetStreamHandler(protocol.ID(topic+"/ssz_snappy"), func(stream network.Stream) {
				_, _ = io.Copy(io.Discard, stream)
				_ = stream.Close()
			})
		}
		n.standings.Store(h.ID(), standing)
		require.NoError(n.t, n.Host().Connect(n.t.Context(), peer.AddrInfo{ID: h.ID(), Addrs: h.Addrs()}))
		n.Peers().SetConnectionState(h.ID(), peers.Connected)
		n.Peers().SetMetadata(h.ID(), wrapper.WrappedMetadataV2(&ethpb.MetaDataV2{Attnets: make([]byte, 8), Syncnets: []byte{0}, CustodyGroupCount: custody}))
		n.Peers().SetChainState(h.ID(), &ethpb.StatusV2{HeadSlot: math.MaxUint64})
		ids = append(ids, h.ID())
	}
	return ids
}

// ask sends a request, and returns the peer that got it, or "" if none did.
func (n *node) ask(request any, topic string, picked peer.ID) peer.ID {
	stream, err := n.Send(n.t.Context(), request, topic, picked)
	if err != nil {
		return ""
	}
	defer stream.Close()
	_, _ = io.ReadAll(stream)
	return stream.Conn().RemotePeer()
}

func TestABlockIsSoughtAmongTheChosenFirstWhoeverPrysmPicks(t *testing.T) {
	n := newNode(t)
	strangers, reserved, chosen := n.add(10, overlay.Stranger, 4), n.add(1, overlay.Reserved, 4), n.add(3, overlay.OverlayPeer, 4)
	var asked []peer.ID
	for range 20 {
		asked = append(asked, n.ask(&types.BeaconBlockByRootsReq{{1}}, p2p.RPCBlocksByRootTopicV2, strangers[0]))
	}
	require.ElementsMatch(t, chosen, asked[:3])
	require.Equal(t, reserved[0], asked[3])
	require.Contains(t, strangers, asked[4])
	require.Subset(t, asked[5:13], chosen, "and it comes back to them")
	require.Contains(t, chosen, n.ask(&types.BeaconBlockByRootsReq{{2}}, p2p.RPCBlocksByRootTopicV2, strangers[0]), "a root that nobody has costs them nothing")

	blobs := &types.BlobSidecarsByRootReq{{BlockRoot: make([]byte, 32)}}
	require.Contains(t, chosen, n.ask(blobs, p2p.RPCBlobSidecarsByRootTopicV1, strangers[0]))
}

func TestMadeUpRootsNeitherOverdrawAChosenPeerNorWinAStrangerATurn(t *testing.T) {
	n := newNode(t)
	chosen, stranger := n.add(1, overlay.OverlayPeer, 4)[0], n.add(1, overlay.Stranger, 4)[0]
	var asked []peer.ID
	for i := range 50 {
		roots := make(types.BeaconBlockByRootsReq, 128)
		roots[0][0] = byte(i)
		asked = append(asked, n.ask(&roots, p2p.RPCBlocksByRootTopicV2, stranger))
	}
	require.Equal(t, []peer.ID{chosen, ""}, []peer.ID{asked[0], asked[len(asked)-1]})
	require.NotContains(t, asked, stranger)
	time.Sleep(time.Second / 2) // for the limit on the number of requests
	require.True(t, n.ranking.peers.Spend(chosen, catchup.BlocksByRange, 48, 0), "that much is left for catching up")
}

func TestAStrangerIsAskedOnlyForColumnsThatNoChosenPeerServes(t *testing.T) {
	scheduleFulu(t)
	n := newNode(t)
	stranger, chosen := n.add(1, overlay.Stranger, 128)[0], n.add(1, overlay.OverlayPeer, 4)[0]
	var held, lacking uint64
	for column := range uint64(128) {
		if n.custodyOf(chosen)[column] {
			held = column
		} else {
			lacking = column
		}
	}
	ask := func(id peer.ID, column uint64) peer.ID {
		return n.ask(types.DataColumnsByRootIdentifiers{{BlockRoot: make([]byte, 32), Columns: []uint64{column}}}, p2p.RPCDataColumnSidecarsByRootTopicV1, id)
	}
	require.Empty(t, ask(stranger, held))
	require.Equal(t, chosen, ask(chosen, held))
	require.Equal(t, stranger, ask(stranger, held), "the chosen peer did not deliver")
	require.Equal(t, stranger, ask(stranger, lacking))
}

func TestBackfillWaitsForChosenPeersUntilTheyFailToDeliver(t *testing.T) {
	n := newNode(t)
	strangers, chosen := n.add(5, overlay.Stranger, 4), n.add(2, overlay.OverlayPeer, 4)
	assigned, err := n.ranking.Assign(map[peer.ID]bool{chosen[0]: true}, 4)
	require.NoError(t, err)
	require.Equal(t, chosen[1:], assigned)

	for _, id := range chosen {
		require.Equal(t, id, n.ask(&ethpb.BeaconBlocksByRangeRequest{Count: 1, Step: 1}, p2p.RPCBlocksByRangeTopicV2, id))
	}
	assigned, _ = n.ranking.Assign(nil, 4)
	require.Len(t, assigned, 4)
	require.Subset(t, strangers, assigned)
}

type pipeStream struct {
	network.Stream
	end net.Conn
}

func (p pipeStream) Read(buffer []byte) (int, error) { return p.end.Read(buffer) }
func (p pipeStream) Reset() error                    { return p.end.Close() }

func TestADripTimesOutAndASlowLineDoesNot(t *testing.T) {
	for bytesPerSecond, fails := range map[int]bool{slowestRate / 10: true, slowestRate: false} {
		synctest.Test(t, func(t *testing.T) {
			ours, theirs := net.Pipe()
			sent := make(chan struct{})
			go func() {
				defer close(sent)
				defer theirs.Close()
				for range 600 {
					time.Sleep(time.Second)
					_, _ = theirs.Write(make([]byte, bytesPerSecond))
				}
			}()
			failed, started := false, time.Now()
			_, err := io.ReadAll(&watchedStream{Stream: pipeStream{end: ours}, left: fullTimeout, meter: &catchup.Meter{}, report: func(delivered bool) { failed = !delivered }})
			require.Equal(t, fails, failed)
			require.Equal(t, fails, err != nil && time.Since(started) < 2*fullTimeout)
			<-sent
		})
	}
}
