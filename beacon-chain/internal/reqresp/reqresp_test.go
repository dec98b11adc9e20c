package reqresp

import (
	"bytes"
	"encoding/binary"
	"io"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p/encoder"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p/types"
	fieldparams "github.com/OffchainLabs/prysm/v6/config/fieldparams"
	ethpb "github.com/OffchainLabs/prysm/v6/proto/prysm/v1alpha1"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	mocknet "github.com/libp2p/go-libp2p/p2p/net/mock"
	ssz "github.com/prysmaticlabs/fastssz"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/internal/application/rig/testblocks"
)

var codec encoder.SszNetworkEncoder

func protocolOf(topic string) protocol.ID { return protocol.ID(topic + codec.ProtocolSuffix()) }

func payloadOf(t testing.TB, message ssz.Marshaler) []byte {
	var payload bytes.Buffer
	_, err := codec.EncodeWithMaxLength(&payload, message)
	require.NoError(t, err)
	return payload.Bytes()
}

// node is a limited host on a simulated clock.
type node struct {
	host.Host
	t       *testing.T
	net     mocknet.Mocknet
	limiter Limiter
	staker  host.Host
}

func (n *node) Connected(peer.ID) bool       { return true }
func (n *node) HasOwnBudget(id peer.ID) bool { return id == n.staker.ID() }

func inBubble(t *testing.T, test func(*testing.T, *node)) {
	synctest.Test(t, func(t *testing.T) {
		n := &node{t: t, net: mocknet.New()}
		t.Cleanup(func() { time.Sleep(time.Minute) })
		t.Cleanup(func() { _ = n.net.Close() })
		plain, err := n.net.GenPeer()
		require.NoError(t, err)
		n.limiter = NewLimiter(n)
		n.Host = n.limiter.Wrap(plain)
		n.staker = n.newPeer()
		go n.limiter.Run(t.Context())
		test(t, n)
	})
}

func (n *node) newPeer() host.Host {
	h, err := n.net.GenPeer()
	require.NoError(n.t, err)
	_, err = n.net.LinkPeers(h.ID(), n.ID())
	require.NoError(n.t, err)
	_, err = n.net.ConnectPeers(h.ID(), n.ID())
	require.NoError(n.t, err)
	return h
}

// ask sends the node a request, and returns the length of the answer.
func (n *node) ask(from host.Host, topic string, payload []byte) int64 {
	stream, err := from.NewStream(n.t.Context(), n.ID(), protocolOf(topic))
	if err != nil {
		return 0
	}
	defer func() { _ = stream.Reset() }()
	go func() {
		_, _ = stream.Write(payload)
		_ = stream.CloseWrite()
	}()
	length, _ := io.Copy(io.Discard, stream)
	return length
}

// receive has the staker send an answer, and returns what the node reads of it.
func (n *node) receive(topic string, answer ...[]byte) ([]byte, error) {
	n.staker.SetStreamHandler(protocolOf(topic), func(stream network.Stream) {
		_, _ = stream.Write(slices.Concat(answer...))
		_ = stream.Close()
	})
	synctest.Wait()
	stream, err := n.NewStream(n.t.Context(), n.staker.ID(), protocolOf(topic))
	require.NoError(n.t, err)
	defer func() { _ = stream.Reset() }()
	return io.ReadAll(stream)
}

var (
	success    = []byte{0}
	withDigest = []byte{0, 1, 2, 3, 4}
)

func columnOf(blobs int) *ethpb.DataColumnSidecar {
	root := make([]byte, 32)
	return &ethpb.DataColumnSidecar{
		Column: slices.Repeat([][]byte{make([]byte, 2048)}, blobs), KzgCommitmentsInclusionProof: slices.Repeat([][]byte{root}, 4),
		KzgCommitments: slices.Repeat([][]byte{make([]byte, 48)}, blobs), KzgProofs: slices.Repeat([][]byte{make([]byte, 48)}, blobs),
		SignedBlockHeader: &ethpb.SignedBeaconBlockHeader{Signature: make([]byte, 96), Header: &ethpb.BeaconBlockHeader{ParentRoot: root, StateRoot: root, BodyRoot: root}},
	}
}

func TestTheLargestHonestAnswersComeThroughUnchanged(t *testing.T) {
	inBubble(t, func(t *testing.T, n *node) {
		block, column := payloadOf(t, testblocks.Electra(slices.Repeat([][]byte{make([]byte, 140)}, 70_000))), columnOf(9)
		blob := payloadOf(t, &ethpb.BlobSidecar{
			Blob: make([]byte, fieldparams.BlobLength), KzgCommitment: make([]byte, 48), KzgProof: make([]byte, 48), SignedBlockHeader: column.SignedBlockHeader,
			CommitmentInclusionProof: slices.Repeat([][]byte{make([]byte, 32)}, fieldparams.KzgCommitmentInclusionProofDepth),
		})
		refusal := types.ErrorMessage("no such block")
		for topic, answer := range map[string][][]byte{
			p2p.RPCBlocksByRangeTopicV2:             {withDigest, block, withDigest, block, {3}, payloadOf(t, &refusal)},
			p2p.RPCBlocksByRootTopicV1:              {success, payloadOf(t, testblocks.WithoutPayloads()["phase0"])},
			p2p.RPCBlocksByRootTopicV2:              {},
			p2p.RPCBlobSidecarsByRootTopicV1:        {withDigest, blob, withDigest, blob},
			p2p.RPCDataColumnSidecarsByRangeTopicV1: {withDigest, payloadOf(t, column)},
			p2p.RPCMetaDataTopicV3:                  {success, payloadOf(t, &ethpb.MetaDataV2{Attnets: make([]byte, 8), Syncnets: []byte{0}})},
		} {
			read, err := n.receive(topic, answer...)
			require.NoError(t, err, topic)
			require.True(t, bytes.Equal(slices.Concat(answer...), read), topic)
		}
	})
}

func TestAnAnswerEndsAtAChunkThatNoHonestPeerWouldSend(t *testing.T) {
	inBubble(t, func(t *testing.T, n *node) {
		statedLength := binary.AppendUvarint(nil, 10<<20)
		for topic, answer := range map[string][][]byte{
			p2p.RPCBlocksByRangeTopicV2:            {withDigest, payloadOf(t, testblocks.Electra(make([][]byte, 1<<20)))},
			p2p.RPCBlocksByRootTopicV2:             {{1}, statedLength},
			p2p.RPCDataColumnSidecarsByRootTopicV1: {withDigest, payloadOf(t, columnOf(4096))},
			p2p.RPCBlobSidecarsByRangeTopicV1:      {withDigest, statedLength},
			p2p.RPCStatusTopicV2:                   {success, statedLength},
		} {
			read, err := n.receive(topic, answer...)
			require.ErrorIs(t, err, errTooLarge, topic)
			require.Len(t, read, 1, "Prysm sees only the result code")
		}
		require.EqualValues(t, 5, n.limiter.Totals().Stakers.Dropped)

		_, err := n.receive(p2p.RPCBlocksByRangeTopicV2, withDigest)
		require.ErrorIs(t, err, io.ErrUnexpectedEOF, "an answer that is cut short is not a whole one")
	})
}

func TestEveryRequestThatPrysmDecodesFitsAndAStatedLengthDoesNot(t *testing.T) {
	inBubble(t, func(t *testing.T, n *node) {
		everyColumn := make([]uint64, 128)
		largest := types.DataColumnsByRootIdentifiers(slices.Repeat([]*ethpb.DataColumnsByRootIdentifier{{BlockRoot: make([]byte, 32), Columns: everyColumn}}, 128))
		roots := make(types.BeaconBlockByRootsReq, 1024)
		decode := func(topic string, payload []byte, into ssz.Unmarshaler) error {
			decoded := make(chan error, 1)
			n.SetStreamHandler(protocolOf(topic), func(stream network.Stream) {
				decoded <- codec.DecodeWithMaxLength(stream, into)
				_ = stream.Close()
			})
			synctest.Wait()
			n.ask(n.staker, topic, payload)
			return <-decoded
		}
		require.NoError(t, decode(p2p.RPCDataColumnSidecarsByRootTopicV1, payloadOf(t, largest), new(types.DataColumnsByRootIdentifiers)))
		require.NoError(t, decode(p2p.RPCBlocksByRootTopicV2, payloadOf(t, &roots), new(types.BeaconBlockByRootsReq)))
		byRange := &ethpb.DataColumnSidecarsByRangeRequest{Count: 1 << 60, Columns: everyColumn}
		require.NoError(t, decode(p2p.RPCDataColumnSidecarsByRangeTopicV1, payloadOf(t, byRange), byRange))
		require.ErrorIs(t, decode(p2p.RPCStatusTopicV2, binary.AppendUvarint(nil, 10<<20), &ethpb.StatusV2{}), errTooLarge, "Prysm scores that")
	})
}

func TestFreeKeysAreServedFromOneBudgetAndAStakerFromItsOwn(t *testing.T) {
	inBubble(t, func(t *testing.T, n *node) {
		const blocks, seconds = 64, 20
		var lookups, served atomic.Int64
		block := make([]byte, 10_000)
		n.SetStreamHandler(protocolOf(p2p.RPCBlocksByRangeTopicV2), func(stream network.Stream) {
			defer stream.Close()
			lookups.Add(blocks)
			for range blocks {
				written, err := stream.Write(block)
				served.Add(int64(written))
				if err != nil {
					return
				}
			}
		})
		request := payloadOf(t, &ethpb.BeaconBlocksByRangeRequest{Count: blocks, Step: 1})
		n.ask(n.staker, p2p.RPCBlocksByRangeTopicV2, request)
		time.Sleep(time.Minute)
		for range 100 {
			key := n.newPeer()
			go func() {
				for t.Context().Err() == nil {
					n.ask(key, p2p.RPCBlocksByRangeTopicV2, request)
					time.Sleep(time.Second)
				}
			}()
		}
		time.Sleep(seconds * time.Second)
		spent := time.Duration(lookups.Load()-blocks)*itemPrice + time.Duration(served.Load()-blocks*10_000)*answerByte
		require.LessOrEqual(t, spent, limits.Shared.Burst+seconds*limits.Shared.PerSecond)
		require.Positive(t, n.limiter.Totals().Strangers.Dropped)

		require.EqualValues(t, blocks*len(block), n.ask(n.staker, p2p.RPCBlocksByRangeTopicV2, request))
		require.Zero(t, n.limiter.Totals().Stakers)
	})
}

func TestLibp2psOwnProtocolsAreChargedByTheRead(t *testing.T) {
	inBubble(t, func(t *testing.T, n *node) {
		timeOf := func(on protocol.ID) time.Duration {
			began := time.Now()
			for range 20_000 {
				n.limiter.ChargeRead("key", on, 4)
			}
			return time.Since(began)
		}
		require.Zero(t, timeOf("/meshsub/1.2.0")+timeOf(protocolOf(p2p.RPCPingTopicV1)))
		require.GreaterOrEqual(t, timeOf(""), 5*time.Second)
	})
}

func FuzzReadPayload(f *testing.F) {
	f.Add(payloadOf(f, &ethpb.BeaconBlocksByRangeRequest{Count: 1}))
	f.Add([]byte{0})
	f.Fuzz(func(t *testing.T, wire []byte) {
		raw, decoded, err := readPayload(bytes.NewReader(wire), smallPayload)
		if err != nil {
			return
		}
		var prysms anyBytes
		require.NoError(t, codec.DecodeWithMaxLength(bytes.NewReader(raw), &prysms))
		require.True(t, bytes.Equal(decoded, prysms), "what was priced is what Prysm decodes")
	})
}

type anyBytes []byte

func (b *anyBytes) UnmarshalSSZ(data []byte) error {
	*b = data
	return nil
}
