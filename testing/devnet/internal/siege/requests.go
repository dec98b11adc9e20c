package siege

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"io"
	"strings"
	"time"

	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p/encoder"
	"github.com/OffchainLabs/prysm/v6/consensus-types/primitives"
	ethpb "github.com/OffchainLabs/prysm/v6/proto/prysm/v1alpha1"
	"github.com/ethereum/go-ethereum/common"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	ssz "github.com/prysmaticlabs/fastssz"

	"github.com/aetherweave/aetherweave/internal/foundation/base/wait"
)

const (
	// Prysm waits five seconds for the first block, and ten for each of the others.
	firstDrip, laterDrip = 4 * time.Second, 8 * time.Second
	statusTimeout        = 5 * time.Second
	allColumns           = 128
)

var (
	codec      encoder.SszNetworkEncoder
	errRefused = errors.New("the node refused the status")
)

func protocolOf(topic string) protocol.ID { return protocol.ID(topic + codec.ProtocolSuffix()) }

func (k *stranger) serveRequests(ctx context.Context) {
	serve := func(handle func(network.Stream), topics ...string) {
		for _, topic := range topics {
			k.SetStreamHandler(protocolOf(topic), func(stream network.Stream) {
				if k.siege.scout.latest.Load() != nil {
					handle(stream)
				}
				// Closing with the request unread would reset the stream, which is a fault.
				_, _ = io.Copy(io.Discard, stream)
				_ = stream.Close()
			})
		}
	}
	always := func(answer ssz.Marshaler) func(network.Stream) {
		return func(stream network.Stream) { _ = reply(stream, nil, answer) }
	}
	attestation, syncCommittee := bytes.Repeat([]byte{0xff}, 8), []byte{0x0f}
	serve(always(new(primitives.SSZUint64)), p2p.RPCPingTopicV1)
	serve(always(&ethpb.MetaDataV1{Attnets: attestation, Syncnets: syncCommittee}), p2p.RPCMetaDataTopicV2)
	serve(always(&ethpb.MetaDataV2{Attnets: attestation, Syncnets: syncCommittee, CustodyGroupCount: allColumns}), p2p.RPCMetaDataTopicV3)
	serve(func(stream network.Stream) {
		if k.readStatus(stream) == nil {
			_ = reply(stream, nil, k.statusFor(stream))
		}
	}, p2p.RPCStatusTopicV1, p2p.RPCStatusTopicV2)
	serve(func(stream network.Stream) { k.answerRange(ctx, stream) }, p2p.RPCBlocksByRangeTopicV2)
	serve(func(network.Stream) {
		if k.tactics().Answer == Slowly {
			wait.For(ctx, firstDrip)
		}
	}, p2p.RPCBlocksByRootTopicV2, p2p.RPCBlobSidecarsByRangeTopicV1, p2p.RPCBlobSidecarsByRootTopicV1,
		p2p.RPCDataColumnSidecarsByRangeTopicV1, p2p.RPCDataColumnSidecarsByRootTopicV1)
}

func reply(stream network.Stream, digest []byte, body ssz.Marshaler) error {
	chunk := bytes.NewBuffer(append([]byte{0}, digest...))
	if _, err := codec.EncodeWithMaxLength(chunk, body); err != nil {
		return err
	}
	_, err := stream.Write(chunk.Bytes())
	return err
}

// greet performs the status handshake, which the dialling side must begin.
func (k *stranger) greet(ctx context.Context, node peer.ID) error {
	ctx, cancel := context.WithTimeout(ctx, statusTimeout)
	defer cancel()
	stream, err := k.NewStream(ctx, node, protocolOf(p2p.RPCStatusTopicV2), protocolOf(p2p.RPCStatusTopicV1))
	if err != nil {
		return err
	}
	defer stream.Close()
	if _, err := codec.EncodeWithMaxLength(stream, k.statusFor(stream)); err != nil {
		return err
	}
	code := []byte{1}
	if err := errors.Join(stream.CloseWrite(), stream.SetReadDeadline(time.Now().Add(statusTimeout))); err != nil {
		return err
	}
	if _, err := stream.Read(code); err != nil || code[0] != 0 {
		return errors.Join(errRefused, err)
	}
	return k.readStatus(stream)
}

func speaksV2(stream network.Stream) bool {
	return strings.HasPrefix(string(stream.Protocol()), p2p.RPCStatusTopicV2)
}

func (k *stranger) readStatus(stream network.Stream) error {
	var status interface {
		ssz.Unmarshaler
		GetFinalizedEpoch() primitives.Epoch
	} = &ethpb.Status{}
	if speaksV2(stream) {
		status = &ethpb.StatusV2{}
	}
	err := codec.DecodeWithMaxLength(stream, status)
	if err == nil {
		k.finality.Store(stream.Conn().RemotePeer(), status.GetFinalizedEpoch())
	}
	return err
}

// statusFor returns the most misleading status that the node cannot detect as false.
func (k *stranger) statusFor(stream network.Stream) ssz.Marshaler {
	s, truth := k.siege, k.siege.scout.latest.Load()
	finalized, head := truth.finalized, s.now()+2*s.SlotsPerEpoch
	if k.tactics().Lie == LaterFinality {
		head = s.now()
		latest := primitives.Epoch((s.now() / s.SlotsPerEpoch).FlooredSubSlot(2))
		if theirs, known := k.finality.Load(stream.Conn().RemotePeer()); known && theirs.(primitives.Epoch)+1 < latest {
			finalized = checkpoint{Epoch: latest, Root: madeUpRoot()}
		}
	}
	root := madeUpRoot()
	if speaksV2(stream) {
		return &ethpb.StatusV2{ForkDigest: truth.digest[:], FinalizedRoot: finalized.Root[:], FinalizedEpoch: finalized.Epoch, HeadRoot: root[:], HeadSlot: head}
	}
	return &ethpb.Status{ForkDigest: truth.digest[:], FinalizedRoot: finalized.Root[:], FinalizedEpoch: finalized.Epoch, HeadRoot: root[:], HeadSlot: head}
}

func madeUpRoot() (root common.Hash) {
	rand.Read(root[:])
	return root
}

func (k *stranger) answerRange(ctx context.Context, stream network.Stream) {
	var request ethpb.BeaconBlocksByRangeRequest
	tactics := k.tactics()
	if codec.DecodeWithMaxLength(stream, &request) != nil || tactics.Answer == Nothing {
		return
	}
	digest := k.siege.scout.latest.Load().digest
	end := min(request.StartSlot.Add(request.Count), k.siege.now())
	if tactics.Answer == Fork && len(tactics.Fork) > 0 {
		for _, encoded := range tactics.Fork {
			if block := decodeBlock(encoded); block.Block.Slot >= request.StartSlot && block.Block.Slot < end {
				_ = reply(stream, digest[:], block)
			}
		}
		return
	}

	var parent *ethpb.BeaconBlockElectra
	delay := firstDrip
	for slot := request.StartSlot; slot < end; slot++ {
		block := k.siege.scout.block(ctx, slot)
		switch {
		case block == nil:
			continue
		case tactics.Answer == Slowly:
			wait.For(ctx, delay)
			delay = laterDrip
		default:
			alter(block.Block, parent)
			parent = block.Block
		}
		if reply(stream, digest[:], block) != nil {
			return
		}
	}
}

// alter changes a block into one of another chain. That chain's parent roots link up, but its signatures are invalid.
func alter(block, parent *ethpb.BeaconBlockElectra) {
	block.Body.Graffiti[0]++
	if parent != nil {
		root, _ := parent.HashTreeRoot() // it was decoded
		block.ParentRoot = root[:]
	}
}
