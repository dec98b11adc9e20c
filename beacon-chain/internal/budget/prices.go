package budget

import (
	"encoding/binary"
	"time"

	fieldparams "github.com/OffchainLabs/prysm/v6/config/fieldparams"
)

// Prices that gossip and requests have in common. BenchmarkPrices measures the work beside each.
const (
	// ByteOnTheWire is for reading or writing one byte, and keeping it meanwhile.
	ByteOnTheWire = 4 * time.Nanosecond
	// DecodedByte is for decompressing, decoding and hashing one byte.
	DecodedByte = 10 * time.Nanosecond
	// transaction is for decoding and hashing one transaction. An empty transaction takes only four bytes, but costs
	// this much too.
	transaction = 5 * time.Microsecond

	// MaxMessage is the most that one message may cost. It pays for 10 MB with 80,000 transactions in them.
	MaxMessage = 512 * time.Millisecond
)

// These are the positions of the SSZ offsets that lead to a block's transactions, from Bellatrix to Fulu.
const (
	offsetSize            = 4
	bodyInBlock           = 80
	firstListInBody       = 200
	payloadInBody         = 220 + fieldparams.SyncAggregateSyncCommitteeBytesLength + fieldparams.BLSSignatureLength
	transactionsInPayload = 504
)

// Transactions returns the price of the transactions in an SSZ-encoded signed block, without decoding the block.
//
// It takes their number from the first offset of their list. An empty list has no offset, so the bytes that follow it
// are read as one. That error counts at most one transaction for every four bytes of the block's withdrawals,
// commitments and requests.
func Transactions(signed []byte) Cost {
	body := follow(follow(signed, 0), bodyInBlock)
	// The body's first list begins where its fixed part ends. Before Bellatrix, that part is too short to hold a
	// payload's offset.
	if offsetAt(body, firstListInBody) < payloadInBody+offsetSize {
		return 0
	}
	list := follow(follow(body, payloadInBody), transactionsInPayload)
	if first := offsetAt(list, 0); first <= len(list) {
		return Cost(first/offsetSize) * transaction
	}
	return 0
}

// follow reads the offset at a position, and returns the container's bytes from that offset on. It returns nil if the
// offset is missing or points outside the container.
func follow(container []byte, at int) []byte {
	offset := offsetAt(container, at)
	if offset == 0 || offset > len(container) {
		return nil
	}
	return container[offset:]
}

func offsetAt(container []byte, at int) int {
	if len(container) < at+offsetSize {
		return 0
	}
	return int(binary.LittleEndian.Uint32(container[at:]))
}
