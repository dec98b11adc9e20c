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
	// Snappy's best is 64 bytes from three.
	maxCompression = 22
	// maxBackoff is twice what clients ask for in a PRUNE. Gossipsub keeps a backoff to its end, also for a peer that has gone.
	maxBackoff = 2 * time.Minute
)

// message is one that a peer has sent, with what its bytes have shown.
type message struct {
	*pb.Message
	id    wireID
	price price
	// needs is the block that it cannot be validated without, if needsBlock is set.
	needs      Root
	needsBlock bool
}

// admit submits a block or a sidecar at once. It queues the rest, so that the stream never stands still for a vote.
func (in *inbound) admit(sent *pb.Message) error {
	// Gossipsub would keep unknown fields, and forward them.
	sent.XXX_unrecognized = nil
	m := message{Message: sent, id: in.keeper.ledger.idOf(sent)}
	if !in.wants(m) || in.queue.isSpareCopy(m) {
		return nil
	}
	decoded, err := in.decompress(m.Data)
	if err != nil {
		return err
	}
	m.price = priceOf(m.GetTopic(), decoded)
	m.needs, m.needsBlock = neededBlock(m.GetTopic(), decoded)
	if contentOf(m.GetTopic()).isBlockData() && !in.keeper.pending.lacksBlockOf(m) {
		return in.submit(m)
	}
	in.queue.add(m)
	return nil
}

// wants is false for a message that gossipsub or Prysm would drop unread, through no fault of the peer's.
func (in *inbound) wants(m message) bool {
	k := in.keeper
	return k.hasJoined(m.GetTopic()) && !k.Syncing() && !k.ledger.isCopy(in.peer, m.id)
}

// decompress charges for the length that the data states, before anything is allocated for it.
func (in *inbound) decompress(data []byte) ([]byte, error) {
	size, err := snappy.DecodedLen(data)
	if err != nil || size > maxCompression*len(data) || uint64(size) > params.BeaconConfig().MaxPayloadSize {
		return nil, errMalformed
	}
	if err := in.keeper.blockPool.Spend(in.ctx, in.peer, decompressionPrice(len(data), size)); err != nil {
		return nil, err
	}
	decoded, err := snappy.Decode(nil, data)
	if err != nil {
		return nil, errMalformed
	}
	return decoded, nil
}

// submit gives gossipsub a message once its sender has paid for the worst that it can cost.
func (in *inbound) submit(m message) error {
	charge := in.keeper.poolFor(m.GetTopic()).Open(in.peer)
	if err := charge.Add(in.ctx, m.price.ifInvalid); err != nil {
		charge.Forfeit()
		if errors.Is(err, budget.ErrTooCostly) {
			return errMalformed
		}
		return err
	}
	in.keeper.ledger.open(in.peer, m.id, &ticket{charge: charge, price: m.price})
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

// admitControl passes on an RPC's subscriptions and control messages.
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
	// A part at a time, since an IWANT can ask for more than a budget holds.
	for owed := controlPrice(rpc, in.keeper.ledger.sizeOf); owed > 0; owed -= blockLimits.Reserve {
		if err := in.keeper.blockPool.Spend(in.ctx, in.peer, min(owed, blockLimits.Reserve)); err != nil {
			return err
		}
	}
	return in.pass(&pb.RPC{Subscriptions: rpc.Subscriptions, Control: rpc.Control})
}

// wouldBeLate reports a topic on which the peer's next message would be held up or dropped here.
// Gossipsub must not ask for one, since it penalises a peer whose answer to an IWANT is late.
func (in *inbound) wouldBeLate(topic string) bool {
	k := in.keeper
	return k.Syncing() || in.queue.awaitsBlockOn(topic) || !k.poolFor(topic).CanPay(in.peer, verificationPrice(contentOf(topic)))
}
