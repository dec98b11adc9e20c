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

// admit passes a message on once its sender has paid for it. It drops one that gossipsub has no use for.
func (in *inbound) admit(message *pb.Message, votes *voteQueue) error {
	k := in.keeper
	// Gossipsub would keep unknown fields, and forward them.
	message.XXX_unrecognized = nil
	id := k.ledger.idOf(message)
	if !k.hasJoined(message.GetTopic()) || k.ledger.isCopy(in.peer, id) {
		return nil
	}

	charge := k.pool.Open(in.peer)
	decoded, err := in.decompress(message.Data, charge)
	if err != nil {
		charge.Forfeit()
		return err
	}
	if root, isVote := votedBlock(message.GetTopic(), decoded); isVote && votes.hold(root, id, message) {
		charge.Forfeit()
		return nil
	}

	t := ticket{charge: charge, ifCopy: charge.Paid()}
	t.ifIgnored = t.ifCopy + contentPrice(message.GetTopic(), decoded) + ignoredPrice
	err = charge.Add(in.ctx, t.ifIgnored-t.ifCopy+verificationPrice(message.GetTopic()))
	if errors.Is(err, budget.ErrTooCostly) {
		err = errMalformed
	}
	if err != nil {
		charge.Forfeit()
		return err
	}
	k.ledger.open(in.peer, id, t)
	return in.pass(&pb.RPC{Publish: []*pb.Message{message}})
}

// decompress charges for the length that the data states, before anything is allocated for it.
func (in *inbound) decompress(data []byte, charge *budget.Charge) ([]byte, error) {
	size, err := snappy.DecodedLen(data)
	if err != nil || size > maxCompression*len(data) || uint64(size) > params.BeaconConfig().MaxPayloadSize {
		return nil, errMalformed
	}
	if err := charge.Add(in.ctx, framePrice+budget.Cost(size)*budget.DecodedByte); err != nil {
		return nil, err
	}
	decoded, err := snappy.Decode(nil, data)
	if err != nil {
		return nil, errMalformed
	}
	return decoded, nil
}

// admitControl passes on an RPC's subscriptions and control messages, which its frame has paid for.
func (in *inbound) admitControl(rpc *pb.RPC, votes *voteQueue) error {
	if len(rpc.Subscriptions) == 0 && rpc.Control == nil {
		return nil
	}
	k := in.keeper
	if control := rpc.Control; control != nil {
		// Gossipsub penalises a peer whose answer to an IWANT is late. So it asks for nothing that would have to wait here.
		control.Ihave = slices.DeleteFunc(control.Ihave, func(offer *pb.ControlIHave) bool {
			topic := offer.GetTopicID()
			return !k.pool.CanPay(in.peer, verificationPrice(topic)) || (carriesVotes(topic) && votes.waiting())
		})
		for _, prune := range control.Prune {
			prune.Backoff = new(min(prune.GetBackoff(), uint64(maxBackoff.Seconds())))
		}
		if err := in.payForWanted(control.Iwant); err != nil {
			return err
		}
	}
	return in.pass(&pb.RPC{Subscriptions: rpc.Subscriptions, Control: rpc.Control})
}

// payForWanted charges for sending the messages that a peer asks for.
func (in *inbound) payForWanted(requests []*pb.ControlIWant) error {
	for _, request := range requests {
		for _, name := range request.MessageIDs {
			size := in.keeper.ledger.sizeOf(name)
			if err := in.keeper.pool.Spend(in.ctx, in.peer, budget.Cost(size)*budget.ByteOnTheWire); err != nil {
				return err
			}
		}
	}
	return nil
}

// passReleased admits the peer's votes as their blocks arrive.
func (in *inbound) passReleased(votes *voteQueue) error {
	for {
		vote, err := votes.next(in.ctx)
		if err == nil {
			err = in.admit(vote, votes)
		}
		if err != nil {
			return err
		}
	}
}
