package gossip

import (
	"time"

	"github.com/OffchainLabs/prysm/v6/config/params"
	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/aetherweave/aetherweave/beacon-chain/internal/budget"
)

const (
	framePrice = 5 * time.Microsecond
	// entryPrice is for a message, a subscription, or one IHAVE, GRAFT or the like. fieldPrice is for parsing each field in those.
	entryPrice = 2 * time.Microsecond
	fieldPrice = 400 * time.Nanosecond
	// freePerByte is how much of a frame's reading and parsing is refunded. Like the transport's own work on those bytes,
	// it is bounded by the node's link. So the many copies of each message that honest peers send cost them nothing.
	freePerByte = 40 * time.Nanosecond
	// decompressedByte is for each byte beyond twice the compressed length.
	decompressedByte = 2 * time.Nanosecond

	// scoringPrice is for gossipsub's loop to score the sender of control messages, and lookupPrice for each ID in them.
	scoringPrice = 15 * time.Microsecond
	lookupPrice  = 100 * time.Nanosecond

	// ignoredPrice is for a message that Prysm ignores. Most of it is for gossipsub's memory of it, for two epochs.
	ignoredPrice   = 250 * time.Microsecond
	signaturePrice = 2 * time.Millisecond
	// sidecarPrice is for its KZG proofs. Prysm checks the signature once for all sidecars of a block.
	sidecarPrice = 4 * time.Millisecond
)

// price is what a message costs if gossipsub has seen it, if Prysm ignores it, and if it fails Prysm's last check.
type price struct{ ifCopy, ifIgnored, ifInvalid budget.Cost }

func priceOf(topic string, decoded []byte) (p price) {
	c := contentOf(topic)
	p.ifCopy = framePrice + budget.Cost(len(decoded))*budget.DecodedByte
	p.ifIgnored = p.ifCopy + ignoredPrice
	if c == blockContent {
		p.ifIgnored += budget.Transactions(decoded)
	}
	p.ifInvalid = p.ifIgnored + verificationPrice(c)
	return p
}

func verificationPrice(c content) budget.Cost {
	switch c {
	case aggregateContent, contributionContent:
		return 3 * signaturePrice
	case blobContent, columnContent:
		return sidecarPrice
	}
	return signaturePrice
}

func decompressionPrice(compressed, decoded int) budget.Cost {
	return budget.Cost(max(decoded-2*compressed, 0)) * decompressedByte
}

// controlPrice is for gossipsub's loop to act on subscriptions and control messages, and to send what those ask for.
func controlPrice(rpc *pb.RPC, sizeOf func(messageID string) int) budget.Cost {
	control := rpc.GetControl()
	entries := len(rpc.Subscriptions) + len(control.GetGraft()) + len(control.GetPrune()) + len(control.GetIhave()) + len(control.GetIwant()) + len(control.GetIdontwant())
	total := scoringPrice + budget.Cost(entries)*entryPrice
	for _, offer := range control.GetIhave() {
		total += budget.Cost(len(offer.MessageIDs)) * lookupPrice
	}
	for _, request := range control.GetIwant() {
		for _, id := range request.MessageIDs {
			total += lookupPrice + budget.Cost(sizeOf(id))*budget.ByteOnTheWire
		}
	}
	return total
}

// controlField is the number of RPC.control.
const controlField = 3

// parsingPrice counts the fields of an encoded RPC, which can be two bytes long each. It allocates nothing.
func parsingPrice(rpc []byte) (total budget.Cost, wellFormed bool) {
	field := func(protowire.Number, []byte) bool {
		total += fieldPrice
		return true
	}
	entry := func(_ protowire.Number, encoded []byte) bool {
		total += entryPrice
		return eachField(encoded, field)
	}
	wellFormed = eachField(rpc, func(number protowire.Number, value []byte) bool {
		switch {
		case number == controlField:
			total += entryPrice
			return eachField(value, entry)
		case number < controlField:
			return entry(number, value)
		}
		// A later version's field need not hold a message.
		return field(number, value)
	})
	return total, wellFormed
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
