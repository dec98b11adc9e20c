package siege

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p"
	fieldparams "github.com/OffchainLabs/prysm/v6/config/fieldparams"
	"github.com/OffchainLabs/prysm/v6/config/params"
	"github.com/OffchainLabs/prysm/v6/consensus-types/primitives"
	"github.com/OffchainLabs/prysm/v6/crypto/bls"
	ethpb "github.com/OffchainLabs/prysm/v6/proto/prysm/v1alpha1"
	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	ssz "github.com/prysmaticlabs/fastssz"
	"github.com/prysmaticlabs/go-bitfield"

	"github.com/aetherweave/aetherweave/internal/application/rig/testblocks"
)

const (
	// unknownValidator makes a node ignore a message where it would otherwise score its sender.
	unknownValidator = 1 << 40
	// validators is the number of the devnet's validators, and committeeSize the number in a committee.
	validators, committeeSize = 64, 8
)

// wrongSignature is a point of the right group, so that only the pairing refuses it.
var wrongSignature = sync.OnceValue(func() []byte {
	key, _ := bls.RandKey() // it fails only without randomness
	return key.Sign(nil).Marshal()
})

// junk returns one frame of gossip.
func (s *Siege) junk(kind Flood) []byte {
	truth := s.scout.latest.Load()
	blocks, aggregates := topicOf(p2p.BlockSubnetTopicFormat, truth.digest), topicOf(p2p.AggregateAndProofSubnetTopicFormat, truth.digest)
	rpc := &pb.RPC{}
	publish := func(count int, topic string, data func() []byte) {
		for range count {
			rpc.Publish = append(rpc.Publish, &pb.Message{Topic: &topic, Data: data()})
		}
	}
	switch kind {
	case StatedLengths:
		publish(12_000, blocks, func() []byte {
			return binary.AppendUvarint(nil, params.BeaconConfig().MaxPayloadSize-rand.Uint64N(1<<20))
		})
	case MadeUpRoots:
		publish(500, aggregates, func() []byte { return compress(aggregate(s.madeUpVote(), unknownValidator+rand.Uint64N(1<<20))) })
	case ForgedVotes:
		publish(500, aggregates, func() []byte { return compress(aggregate(truth.vote, rand.Uint64N(validators))) })
	case EmptyTransactions:
		publish(1, blocks, func() []byte { return compress(s.junkBlock(fieldparams.MaxTxsPerPayloadLength, 0)) })
	case AffordableBlocks:
		publish(4, blocks, func() []byte { return compress(s.junkBlock(rand.N(20_000), rand.N(200))) })
	default:
		rpc = everySubscription(truth.digest)
		rpc.Control = madeUpAnnouncements(blocks)
	}
	return frameOf(rpc)
}

func topicOf(format string, digest [4]byte) string {
	return fmt.Sprintf(format, digest) + codec.ProtocolSuffix()
}

func compress(message ssz.Marshaler) []byte {
	var compressed bytes.Buffer
	_, _ = codec.EncodeGossip(&compressed, message) // the junk is well formed
	return compressed.Bytes()
}

func madeUpAnnouncements(topic string) *pb.ControlMessage {
	ids := make([]string, 20_000)
	for i := range ids {
		ids[i] = string(binary.BigEndian.AppendUint16(nil, uint16(rand.Uint32())))
	}
	return &pb.ControlMessage{
		Iwant:     []*pb.ControlIWant{{MessageIDs: ids}},
		Idontwant: slices.Repeat([]*pb.ControlIDontWant{{MessageIDs: ids[:1]}}, 5000),
		Prune:     []*pb.ControlPrune{{TopicID: &topic, Backoff: new(uint64(1 << 30))}},
	}
}

func (s *Siege) madeUpVote() *ethpb.AttestationData {
	slot, root := s.now(), madeUpRoot()
	target := &ethpb.Checkpoint{Epoch: primitives.Epoch(slot / s.SlotsPerEpoch), Root: root[:]}
	return &ethpb.AttestationData{Slot: slot, BeaconBlockRoot: root[:], Source: target, Target: target}
}

func aggregate(vote *ethpb.AttestationData, aggregator uint64) *ethpb.SignedAggregateAttestationAndProofElectra {
	voters, committees := bitfield.NewBitlist(committeeSize), bitfield.NewBitvector64()
	for voter := range uint64(committeeSize) {
		voters.SetBitAt(voter, rand.N(4) > 0)
	}
	committees.SetBitAt(0, true)
	return &ethpb.SignedAggregateAttestationAndProofElectra{Signature: wrongSignature(), Message: &ethpb.AggregateAttestationAndProofElectra{
		AggregatorIndex: primitives.ValidatorIndex(aggregator), SelectionProof: wrongSignature(),
		Aggregate: &ethpb.AttestationElectra{AggregationBits: voters, CommitteeBits: committees, Data: vote, Signature: wrongSignature()},
	}}
}

// junkBlock returns a block with an unknown parent and an unknown proposer. Its transactions are all zeros, which
// compress well.
func (s *Siege) junkBlock(transactions, bytesInEach int) *ethpb.SignedBeaconBlockElectra {
	parent := madeUpRoot()
	signed := testblocks.Electra(slices.Repeat([][]byte{make([]byte, bytesInEach)}, transactions))
	signed.Block.Slot, signed.Block.ProposerIndex, signed.Block.ParentRoot = s.now(), unknownValidator, parent[:]
	return signed
}
