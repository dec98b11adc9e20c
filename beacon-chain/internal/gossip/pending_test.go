package gossip

import (
	"crypto/rand"
	"slices"
	"testing"
	"time"

	ethpb "github.com/OffchainLabs/prysm/v6/proto/prysm/v1alpha1"
	"github.com/golang/snappy"
	pubsub "github.com/libp2p/go-libp2p-pubsub"
	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	ssz "github.com/prysmaticlabs/fastssz"
	"github.com/prysmaticlabs/go-bitfield"
	"github.com/stretchr/testify/require"
)

func newRoot() (root Root) {
	rand.Read(root[:])
	return root
}

func voteFor(root Root) (data *ethpb.AttestationData, signature []byte) {
	signature = make([]byte, 96)
	rand.Read(signature)
	checkpoint := &ethpb.Checkpoint{Root: make([]byte, 32)}
	return &ethpb.AttestationData{BeaconBlockRoot: root[:], Source: checkpoint, Target: checkpoint}, signature
}

// aggregateOf returns an aggregate attestation for a root, with size bytes of aggregation bits.
func aggregateOf(root Root, size int) *pb.Message {
	data, signature := voteFor(root)
	voters := bitfield.NewBitlist(uint64(8 * size))
	rand.Read(voters[:size])
	encoded, _ := (&ethpb.SignedAggregateAttestationAndProofElectra{Signature: signature, Message: &ethpb.AggregateAttestationAndProofElectra{
		SelectionProof: signature,
		Aggregate:      &ethpb.AttestationElectra{AggregationBits: voters, CommitteeBits: bitfield.NewBitvector64(), Data: data, Signature: signature},
	}}).MarshalSSZ()
	return &pb.Message{Topic: &aggregates, Data: snappy.Encode(nil, encoded)}
}

func attestationFor(root Root) *pb.Message {
	data, signature := voteFor(root)
	encoded, _ := (&ethpb.SingleAttestation{Data: data, Signature: signature}).MarshalSSZ()
	return &pb.Message{Topic: &subnet, Data: snappy.Encode(nil, encoded)}
}

func aggregateFor(root Root) *pb.Message { return aggregateOf(root, 64) }

func (n *node) importBlock(root Root) {
	n.imported.Store(root, true)
	n.guard.BlockImported(root)
}

func (n *node) awaitingBlocks() (count int) {
	n.guard.pending.mu.Lock()
	defer n.guard.pending.mu.Unlock()
	for _, votes := range n.guard.pending.byRoot {
		count += len(votes)
	}
	return count
}

func TestTheBlockThatAMessageNeedsIsReadFromPrysmsEncoding(t *testing.T) {
	root, zero := newRoot(), make([]byte, 32)
	header := &ethpb.SignedBeaconBlockHeader{Signature: make([]byte, 96), Header: &ethpb.BeaconBlockHeader{ParentRoot: root[:], StateRoot: zero, BodyRoot: zero}}
	data, signature := voteFor(root)
	for topic, message := range map[string]ssz.Marshaler{
		subnet:  &ethpb.SingleAttestation{Data: data, Signature: signature},
		columns: &ethpb.DataColumnSidecar{SignedBlockHeader: header, KzgCommitmentsInclusionProof: slices.Repeat([][]byte{zero}, 4)},
		blobs: &ethpb.BlobSidecar{
			Blob: make([]byte, 131072), KzgCommitment: make([]byte, 48), KzgProof: make([]byte, 48),
			SignedBlockHeader: header, CommitmentInclusionProof: slices.Repeat([][]byte{zero}, 17),
		},
	} {
		encoded, err := message.MarshalSSZ()
		require.NoError(t, err)
		read, needed := neededBlock(topic, encoded)
		require.True(t, needed, topic)
		require.Equal(t, root, read, topic)
		_, needed = neededBlock(topic, encoded[:40])
		require.False(t, needed, topic)
	}
}

func TestAVoteWaitsForItsBlockAndIsThenValidatedAndForwarded(t *testing.T) {
	inBubble(t, true, func(t *testing.T, n *node) {
		peers, old, late := n.add(2, stranger, aggregates), newRoot(), newRoot()
		n.imported.Store(old, true)
		require.Zero(t, n.delayOf(peers[0], aggregateFor(old)), "a block from before the node's start")

		early := aggregateFor(late)
		peers[0].publish(early)
		time.Sleep(10 * time.Second)
		require.Equal(t, 1, n.validatedFrom(peers...))
		n.importBlock(late)
		time.Sleep(100 * time.Millisecond)
		require.Equal(t, 1, those(peers, hasHeard(early)))
		require.Zero(t, n.awaitingBlocks())
	})
}

func TestVotesForMadeUpBlocksNeverReachPrysmNorDisplaceAStakers(t *testing.T) {
	inBubble(t, true, func(t *testing.T, n *node) {
		const size = 16_000
		keys, staker, late := n.add(10, stranger), n.add(1, chosen)[0], newRoot()
		for range 150 {
			for _, key := range keys {
				key.publish(aggregateOf(newRoot(), size))
			}
			time.Sleep(100 * time.Millisecond)
		}
		require.Zero(t, n.validatedFrom(keys...))
		require.Less(t, n.awaitingBlocks()*size, sharedMemory+len(keys)*strangerMemory)

		for range 500 {
			staker.publish(aggregateFor(late))
		}
		time.Sleep(time.Second)
		n.importBlock(late)
		time.Sleep(time.Second)
		require.Equal(t, 500, n.validatedFrom(staker))
		votes := n.guard.Totals().Pending
		require.Positive(t, votes.Strangers.Dropped)
		require.Zero(t, votes.Stakers.Dropped)

		time.Sleep(voteLife() + slotLength())
		require.Zero(t, n.awaitingBlocks())
	})
}

// If it were asked, gossipsub would penalise the peer for each late answer, and Prysm would ban it after nine.
func TestAPeerIsNotAskedAgainAndAgainForVotesThatMustWait(t *testing.T) {
	inBubble(t, true, func(t *testing.T, n *node) {
		n.judge(always(pubsub.ValidationAccept))
		honest := n.add(1, chosen)
		honest[0].publish(aggregateFor(newRoot()))
		honest[0].offer(aggregates, "another vote")
		honest[0].offer(blocks, "the block")
		time.Sleep(time.Second)
		require.Equal(t, 1, those(honest, func(c *caller) bool { return len(c.wanted) == 1 && c.wanted[0] == "the block" }))
	})
}
