package simnet

import (
	"encoding/binary"
	"math/bits"
	"slices"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// A simulated key is 8 random bytes, then its node's index.
const indexOffset = 8

// A signature that begins with this is a forgery.
const forgedMark = 1

func indexOf(key *keys.NetPk) int { return int(binary.LittleEndian.Uint32(key[indexOffset:])) }

// standIn stands in for the core's cryptography. Its value is the number of stakers: a proof holds if its key's index
// is below that.
type standIn int

// Score masks 64 of the key's bits and multiplies them by an odd number, both from the seed. That is
// no PRF, but on random keys its slices are as uniform and as independent as SipHash's.
func (standIn) Score(seed wire.Seed, key keys.NetPk) uint64 {
	mask, factor := split(&seed)
	return (binary.LittleEndian.Uint64(key[:]) ^ mask) * factor
}

func split(seed *wire.Seed) (mask, factor uint64) {
	return binary.LittleEndian.Uint64(seed[:]), binary.LittleEndian.Uint64(seed[8:]) | 1
}

// Select implements core.Crypto for one seed or two. It runs for every record of every request, so it avoids branches.
func (standIn) Select(to []int, seeds []wire.Seed, maxScore uint64, netPks []keys.NetPk) []int {
	mask1, factor1 := split(&seeds[0])
	mask2, factor2 := split(&seeds[len(seeds)-1])
	count := uint64(len(to))
	to = slices.Grow(to, len(netPks))[:len(to)+len(netPks)]
	for i := range netPks {
		key := binary.LittleEndian.Uint64(netPks[i][:])
		_, outside := bits.Sub64(maxScore, min((key^mask1)*factor1, (key^mask2)*factor2), 0)
		to[count] = i
		count += 1 - outside
	}
	return to[:count]
}

// Nearly every batch passes whole, so all such batches share these answers.
var (
	allAccepted [64]wire.Refusal
	allValid    = slices.Repeat([]bool{true}, 64)
)

func forged(record *wire.NetRecord) bool { return record.Signature[0] == forgedMark }

func allSigned(records []*wire.NetRecord) bool { return !slices.ContainsFunc(records, forged) }

func (s standIn) CheckRecords(records []*wire.NetRecord) []wire.Refusal {
	invalid := func(record *wire.NetRecord) bool {
		return indexOf(&record.NetPk) >= int(s) || forged(record)
	}
	if len(records) <= len(allAccepted) && !slices.ContainsFunc(records, invalid) {
		return allAccepted[:len(records)]
	}
	refusals := make([]wire.Refusal, len(records))
	for i, record := range records {
		if invalid(record) {
			refusals[i] = wire.BadStakeProof
		}
	}
	return refusals
}

// CheckCommits approves every commit: a share proof needs no stake, and no simulated node forges one.
func (standIn) CheckCommits(_ []keys.NetPk, commits []*wire.Commit) []bool {
	if len(commits) <= len(allValid) {
		return allValid[:len(commits)]
	}
	return slices.Repeat([]bool{true}, len(commits))
}

func (standIn) CheckOpening(_ wire.ReqCom, quota int, _ keys.NetPk, opening wire.Opening) wire.Refusal {
	if int(opening.Position) >= quota {
		return wire.OverQuota
	}
	return wire.Accepted
}

func (standIn) Offender(proof *wire.SlashProof) keys.StakeID { return keys.StakeID(proof.NetPk) }
