package gossip

import (
	"strings"
	"time"

	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p"
	"github.com/OffchainLabs/prysm/v6/config/params"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/aetherweave/aetherweave/beacon-chain/internal/budget"
)

const (
	framePrice = 5 * time.Microsecond
	// controlPrice is for gossipsub's loop to score the sender of a frame that has subscriptions or control messages.
	controlPrice = 15 * time.Microsecond
	// entryPrice is for a message, a subscription, or one IHAVE, GRAFT or the like. fieldPrice is for each field in those.
	entryPrice = 2 * time.Microsecond
	fieldPrice = 400 * time.Nanosecond

	// ignoredPrice is for a message that Prysm ignores. Most of it is for gossipsub's memory of it, for two epochs.
	ignoredPrice   = 250 * time.Microsecond
	signaturePrice = 2 * time.Millisecond
	// kzgPrice is for the proofs of one sidecar.
	kzgPrice = 4 * time.Millisecond
)

// verificationPrice is for the signatures and proofs of a message on that topic.
func verificationPrice(topic string) budget.Cost {
	switch {
	case strings.Contains(topic, p2p.GossipAggregateAndProofMessage), strings.Contains(topic, p2p.GossipContributionAndProofMessage):
		return 3 * signaturePrice
	case strings.Contains(topic, p2p.GossipBlobSidecarMessage), strings.Contains(topic, p2p.GossipDataColumnSidecarMessage):
		return signaturePrice + kzgPrice
	}
	return signaturePrice
}

// contentPrice is for decoding and hashing a message, beyond the price of its bytes.
func contentPrice(topic string, decoded []byte) budget.Cost {
	if strings.Contains(topic, p2p.GossipBlockMessage) {
		return budget.Transactions(decoded)
	}
	return 0
}

// controlField is the number of RPC.control.
const controlField = 3

// parsingPrice counts the fields of an encoded RPC, which can be two bytes long each. It allocates nothing.
func parsingPrice(rpc []byte) (price budget.Cost, wellFormed bool) {
	field := func(protowire.Number, []byte) bool {
		price += fieldPrice
		return true
	}
	entry := func(_ protowire.Number, encoded []byte) bool {
		price += entryPrice
		return eachField(encoded, field)
	}
	wellFormed = eachField(rpc, func(number protowire.Number, value []byte) bool {
		switch {
		case number == controlField:
			price += controlPrice
			return eachField(value, entry)
		case number < controlField:
			return entry(number, value)
		}
		// A later version's field need not hold a message.
		return field(number, value)
	})
	return price, wellFormed
}

// eachField reports whether the message is well formed, and visit has agreed to all of it.
// A field that has no length is given no value.
func eachField(message []byte, visit func(number protowire.Number, value []byte) bool) bool {
	for len(message) > 0 {
		number, kind, length := protowire.ConsumeField(message)
		if length < 0 {
			return false
		}
		var value []byte
		if kind == protowire.BytesType {
			_, _, tag := protowire.ConsumeTag(message)
			value, _ = protowire.ConsumeBytes(message[tag:])
		}
		if !visit(number, value) {
			return false
		}
		message = message[length:]
	}
	return true
}

func slotLength() time.Duration {
	return time.Duration(params.BeaconConfig().SecondsPerSlot) * time.Second
}

// voteLife is how long a vote is worth sending or keeping.
func voteLife() time.Duration {
	return time.Duration(params.BeaconConfig().SlotsPerEpoch) * slotLength()
}
