package simnet

import (
	"encoding/binary"
	"slices"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// noDialsMark is the first byte of an address that takes no dials.
const noDialsMark = 1

// address holds the two payloads that a node can sign while it stays in one place: open takes dials, and closed does
// not. Each is as long as a full ENR.
type address struct{ open, closed []byte }

func addressOf(since int64) address {
	open := binary.LittleEndian.AppendUint64(make([]byte, 252, 260), uint64(since))
	closed := slices.Clone(open)
	closed[0] = noDialsMark
	return address{open: open, closed: closed}
}

func (a address) saying(takesDials bool) []byte {
	if takesDials {
		return a.open
	}
	return a.closed
}

func takesDials(record *wire.NetRecord) bool { return record.Address[0] != noDialsMark }

// ReservedPlaces is how many reservations a beacon node with its default peer limit has room for, when its subnet peers
// and free keys have taken all that they can.
func ReservedPlaces(degree int) int { return 7 * degree / 2 }
