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
	// entryPrice is for a message, a subscription, or one IHAVE, GRAFT or the like. fieldPrice is for parsing each
	// field in those.
	entryPrice = 2 * time.Microsecond
	fieldPrice = 400 * time.Nanosecond
	// freePerByte is how much of the price of reading and parsing a frame is refunded, for each byte. The node's
	// bandwidth already bounds that work, as it bounds the transport's own. Thanks to the refund, honest peers pay
	// nothing for the many copies of each message that they send.
	freePerByte = 40 * time.Nanosecond
	// decompressedByte is for each byte beyond twice the compressed length.
	decompressedByte = 2 * time.Nanosecond

	// scoringPrice is for gossipsub's loop to score the sender of control messages, and lookupPrice for each ID in them.
	scoringPrice = 15 * time.Microsecond
	lookupPrice  = 100 * time.Nanosecond

	// ignoredPrice is for a message that Prysm ignores. Most of it pays for gossipsub remembering the message for two
	// epochs.
	ignoredPrice   = 250 * time.Microsecond
	signaturePrice = 2 * time.Millisecond
	// sidecarPrice is for a sidecar's KZG proofs. Prysm checks the signature only once for all sidecars of a block.
	sidecarPrice = 4 * time.Millisecond
)

// price is what a message costs for each outcome: if gossipsub has already seen it, if Prysm ignores it, and if it
// fails Prysm's last check.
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

// controlField is the protobuf field number of RPC.control.
const controlField = 3

// parsingPrice prices an encoded RPC by counting its fields, without allocating. The size alone would not do, because a
// field can be as short as two bytes.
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
		// A field from a later version of the protocol need not hold a protobuf message, so it is not looked into.
		return field(number, value)
	})
	return total, wellFormed
}

// eachField calls visit for each field of a protobuf message. It reports whether the message is well formed and every
// call returned true. Only a length-delimited field is given a value.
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

// voteLife returns how long an attestation is worth sending or keeping, which is an epoch.
func voteLife() time.Duration {
	return time.Duration(params.BeaconConfig().SlotsPerEpoch) * slotLength()
}
