package budget

import (
	"fmt"
	"slices"
	"testing"

	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p/encoder"
	"github.com/OffchainLabs/prysm/v6/config/params"
	ethpb "github.com/OffchainLabs/prysm/v6/proto/prysm/v1alpha1"
	"github.com/golang/snappy"
	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	ssz "github.com/prysmaticlabs/fastssz"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/internal/application/rig/testblocks"
)

func encode(t testing.TB, block ssz.Marshaler) []byte {
	encoded, err := block.MarshalSSZ()
	require.NoError(t, err)
	return encoded
}

func TestTransactionsAreCountedAsPrysmDecodesThemInEveryFork(t *testing.T) {
	for _, count := range []int{0, 1, 300, 1 << 20} {
		for fork, block := range testblocks.WithPayloads(slices.Repeat([][]byte{{}}, count)) {
			price := Transactions(encode(t, block))
			if count == 0 {
				require.LessOrEqual(t, price, 3*transaction, fork)
			} else {
				require.Equal(t, Cost(count)*transaction, price, fork)
			}
		}
	}
	for fork, block := range testblocks.WithoutPayloads() {
		require.Zero(t, Transactions(encode(t, block)), fork)
	}
}

func FuzzTransactions(f *testing.F) {
	f.Add(encode(f, testblocks.Electra([][]byte{{1}, {}, {2, 3}})))
	f.Add([]byte{100})
	f.Fuzz(func(t *testing.T, data []byte) {
		price := Transactions(data)
		var block ethpb.SignedBeaconBlockElectra
		if block.UnmarshalSSZ(data) == nil {
			require.GreaterOrEqual(t, price, Cost(len(block.Block.Body.ExecutionPayload.Transactions))*transaction)
		}
	})
}

// BenchmarkPrices does what a node does with a block that it then ignores, and reports the price beside the time.
func BenchmarkPrices(b *testing.B) {
	topic := fmt.Sprintf(p2p.BlockSubnetTopicFormat, params.ForkDigest(0))
	for _, shape := range [][2]int{{300, 400}, {1, 8 << 20}, {80_000, 0}, {20_000, 200}} {
		b.Run(fmt.Sprintf("%d transactions of %d bytes", shape[0], shape[1]), func(b *testing.B) {
			encoded := encode(b, testblocks.Electra(slices.Repeat([][]byte{make([]byte, shape[1])}, shape[0])))
			message := &pb.Message{Topic: &topic, Data: snappy.Encode(nil, encoded)}
			b.ReportAllocs()
			for b.Loop() {
				_, _ = snappy.Decode(nil, message.Data)
				p2p.MsgID(nil, message)
				var block ethpb.SignedBeaconBlockElectra
				require.NoError(b, encoder.SszNetworkEncoder{}.DecodeGossip(message.Data, &block))
				_, _ = block.Block.HashTreeRoot()
			}
			b.ReportMetric(float64(Cost(len(encoded))*DecodedByte+Transactions(encoded)), "price-ns")
		})
	}
}
