package core

import (
	"cmp"
	"slices"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// The size of a batch doubles from firstBatch up to lastBatch. So garbage costs about as much as the sound records that
// came before it.
const (
	firstBatch = 8
	lastBatch  = 64
)

// Unchecked holds records that await their cryptography, in a list for each response.
type Unchecked [][]*wire.NetRecord

// verify returns the records that are sound, and the reason for the first that is not. It uses up u.
func (u Unchecked) verify(crypto Crypto) (sound []*wire.NetRecord, first wire.Refusal) {
	switch len(u) {
	case 0:
		return nil, wire.Accepted
	case 1:
		return verifyUntilForged(crypto, u[0])
	}
	sound, first = verifyUntilForged(crypto, u.newest())
	if first == wire.Accepted {
		return sound, first
	}

	// Check each response on its own. A forgery must cost only its own response's records, even if it is dated later
	// than another response's record of that key.
	signed := map[keys.NetPk]int64{}
	for _, record := range sound {
		signed[record.NetPk] = record.Timestamp
	}
	superseded := func(record *wire.NetRecord) bool { return signed[record.NetPk] >= record.Timestamp }
	for _, records := range u {
		more, _ := verifyUntilForged(crypto, slices.DeleteFunc(records, superseded))
		for _, record := range more {
			sound = append(sound, record)
			signed[record.NetPk] = record.Timestamp
		}
	}
	return sound, first
}

// newest returns the newest record of each key.
func (u Unchecked) newest() (records []*wire.NetRecord) {
	positions := map[keys.NetPk]int{}
	for _, record := range slices.Concat(u...) {
		position, met := positions[record.NetPk]
		switch {
		case !met:
			positions[record.NetPk] = len(records)
			records = append(records, record)
		case record.Timestamp > records[position].Timestamp:
			records[position] = record
		}
	}
	return records
}

// verifyUntilForged returns the sound records, which it filters in place. It gives up after the first batch with a
// forged record, since no honest responder holds one.
func verifyUntilForged(crypto Crypto, records []*wire.NetRecord) (sound []*wire.NetRecord, first wire.Refusal) {
	sound = records[:0]
	for size := firstBatch; len(records) > 0 && first == wire.Accepted; size = min(2*size, lastBatch) {
		batch := records[:min(size, len(records))]
		records = records[len(batch):]
		for i, refusal := range crypto.CheckRecords(batch) {
			first = cmp.Or(first, refusal)
			if refusal == wire.Accepted {
				sound = append(sound, batch[i])
			}
		}
	}
	return sound, first
}
