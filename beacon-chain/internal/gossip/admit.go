package gossip

import (
	"errors"
	"slices"
	"time"

	"github.com/OffchainLabs/prysm/v6/config/params"
	"github.com/golang/snappy"
	pb "github.com/libp2p/go-libp2p-pubsub/pb"

	"github.com/aetherweave/aetherweave/beacon-chain/internal/budget"
)

const (
	// maxCompression bounds the ratio of decompressed to compressed size. Snappy makes at most 64 bytes from three.
	maxCompression = 22
	// maxBackoff caps the backoff in a PRUNE, at twice what clients ask for. Gossipsub remembers a backoff until it
	// ends, even if the peer has disconnected.
	maxBackoff = 2 * time.Minute
)

// message is a gossip message from a peer, with what has been worked out from its bytes.
type message struct {
	*pb.Message
	id    wireID
	price price
	// needs is the block without which the message cannot be validated. It is valid only if needsBlock is set.
	needs      Root
	needsBlock bool
}

// admit decompresses and prices one message, unless it is unwanted. It submits a block or a sidecar at once, if the
// node has the block that it needs. It queues everything else, so that the stream never stalls on an attestation.
func (in *inbound) admit(sent *pb.Message) error {
	// Unknown fields are removed, because gossipsub would keep them and forward them.
	sent.XXX_unrecognized = nil
	m := message{Message: sent, id: in.guard.ledger.idOf(sent)}
	if !in.wants(m) || in.queue.isSpareCopy(m) {
		return nil
	}
	decoded, err := in.decompress(m.Data)
	if err != nil {
		return err
	}
	m.price = priceOf(m.GetTopic(), decoded)
	m.needs, m.needsBlock = neededBlock(m.GetTopic(), decoded)
	if contentOf(m.GetTopic()).isBlockData() && !in.guard.pending.lacksBlockOf(m) {
		return in.submit(m)
	}
	in.queue.add(m)
	return nil
}

// wants reports whether a message is worth reading. It is not if gossipsub or Prysm would drop it unread, through no
// fault of the peer's.
func (in *inbound) wants(m message) bool {
	g := in.guard
	return g.hasJoined(m.GetTopic()) && !g.Syncing() && !g.ledger.isCopy(in.peer, m.id)
}

// decompress charges for the length that the data states, and only then allocates memory and decompresses it.
func (in *inbound) decompress(data []byte) ([]byte, error) {
	size, err := snappy.DecodedLen(data)
	if err != nil || size > maxCompression*len(data) || uint64(size) > params.BeaconConfig().MaxPayloadSize {
		return nil, errMalformed
	}
	if err := in.guard.blockPool.Spend(in.ctx, in.peer, decompressionPrice(len(data), size)); err != nil {
		return nil, err
	}
	decoded, err := snappy.Decode(nil, data)
	if err != nil {
		return nil, errMalformed
	}
	return decoded, nil
}

// submit passes a message to gossipsub, once its sender has paid the most that the message can cost.
func (in *inbound) submit(m message) error {
	charge := in.guard.poolFor(m.GetTopic()).Open(in.peer)
	if err := charge.Add(in.ctx, m.price.ifInvalid); err != nil {
		charge.Forfeit()
		if errors.Is(err, budget.ErrTooCostly) {
			return errMalformed
		}
		return err
	}
	in.guard.ledger.open(in.peer, m.id, &openCharge{charge: charge, price: m.price})
	return in.pass(&pb.RPC{Publish: []*pb.Message{m.Message}})
}

// submitQueued submits the peer's queued messages in their order, each once the node has the block that it needs.
func (in *inbound) submitQueued() error {
	for {
		m, err := in.queue.next(in.ctx)
		if err == nil && in.wants(m) {
			err = in.submit(m)
		}
		if err != nil {
			return err
		}
	}
}

// admitControl charges for an RPC's subscriptions and control messages, and passes them to gossipsub.
func (in *inbound) admitControl(rpc *pb.RPC) error {
	if len(rpc.Subscriptions) == 0 && rpc.Control == nil {
		return nil
	}
	if control := rpc.Control; control != nil {
		control.Ihave = slices.DeleteFunc(control.Ihave, func(offer *pb.ControlIHave) bool { return in.wouldBeLate(offer.GetTopicID()) })
		for _, prune := range control.Prune {
			prune.Backoff = new(min(prune.GetBackoff(), uint64(maxBackoff.Seconds())))
		}
	}
	// The price is paid in parts, because an IWANT can ask for more than a whole budget holds.
	for owed := controlPrice(rpc, in.guard.ledger.sizeOf); owed > 0; owed -= blockLimits.Reserve {
		if err := in.guard.blockPool.Spend(in.ctx, in.peer, min(owed, blockLimits.Reserve)); err != nil {
			return err
		}
	}
	return in.pass(&pb.RPC{Subscriptions: rpc.Subscriptions, Control: rpc.Control})
}

// wouldBeLate reports whether the peer's next message on a topic would be delayed or dropped here. The peer's IHAVEs
// for such a topic are removed. Gossipsub would otherwise send an IWANT, and penalise the peer for answering late.
func (in *inbound) wouldBeLate(topic string) bool {
	g := in.guard
	return g.Syncing() || in.queue.awaitsBlockOn(topic) || !g.poolFor(topic).CanPay(in.peer, verificationPrice(contentOf(topic)))
}
