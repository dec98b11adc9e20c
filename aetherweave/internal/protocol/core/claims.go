package core

import (
	"math/rand/v2"
	"slices"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// A staker gets a place at a full node by making a reservation there. Reservations take the first positions of the
// recipient commitment, so the quota that limits requests limits reservations too.
const (
	maxClaimPositions = 8
	// In a small network, reservations take at most one in this many positions of the quota.
	quotaPerClaimPosition = 5
	// A reservation lasts long enough for a node to keep this many alive with half of its positions.
	sustainedClaims = 64
	// From outside the slice, reservations are relayed this many times less often than heartbeats.
	heartbeatsPerRelayedClaim = 8
	// This limit is several times any node's inbound places.
	maxClaimants = 1024
)

// ClaimPositions returns how many reservations a staker may make in a round.
//
// ClaimPositions and ClaimRounds must keep their names, because package search is also compiled against 0.3.0.
func (s Size) ClaimPositions() int { return min(s.Quota/quotaPerClaimPosition, maxClaimPositions) }

// ClaimRounds returns how many rounds a reservation lasts.
func (s Size) ClaimRounds() int {
	links := int(min(max(s.Stakers, 2)-1, sustainedClaims))
	positions := max(s.ClaimPositions(), 1)
	return (2*links + positions - 1) / positions
}

// Reservation is one of a plan's reservation positions. The node commits to it under a salt whether it is used or not,
// so that no other recipient can tell.
type Claim struct {
	To   keys.NetPk
	Salt wire.Salt
}

// EnableReservations makes every later plan keep its reservation positions free, for the caller to fill.
func (c *Core) ReserveClaims() { c.reservesClaims = true }

func (c *Core) blankClaims(choices *rand.Rand) []Claim {
	claims := make([]Claim, c.size.Quota-c.callQuota())
	for i := range claims {
		first := DrawSeed(choices)
		second := DrawSeed(choices)
		claims[i].Salt = wire.Salt(slices.Concat(first[:], second[:]))
	}
	return claims
}

// callQuota returns the part of the quota that the reservation positions leave for calls.
func (c *Core) callQuota() int {
	if c.reservesClaims {
		return c.size.Quota - c.size.ClaimPositions()
	}
	return c.size.Quota
}

// mayRelayReservation reports whether to relay the commit that came with a reservation. It balances two risks. If
// reservations were never relayed, a staker could make them under any number of commitments. But relaying one from
// outside the slice shows others that its sender has called this node.
func (c *Core) mayRelayClaim(from keys.NetPk) bool {
	return c.gossip.score(from) <= c.size.MaxScore || c.witnessed.score(from) <= c.size.MaxScore/heartbeatsPerRelayedClaim
}

type claimant struct {
	record *wire.NetRecord
	round  wire.Round
}

// reservationHolders lists the stakers with a reservation at this node, the oldest reservation first.
type claimants []claimant

func (l *claimants) add(record *wire.NetRecord, round wire.Round) {
	l.remove(record.NetPk)
	if len(*l) == maxClaimants {
		*l = slices.Delete(*l, 0, 1)
	}
	*l = append(*l, claimant{record: record, round: round})
}

func (l *claimants) remove(key keys.NetPk) {
	*l = slices.DeleteFunc(*l, func(c claimant) bool { return c.record.NetPk == key })
}

func (l *claimants) expire(now wire.Round, size Size) {
	life := wire.Round(size.ClaimRounds())
	*l = slices.DeleteFunc(*l, func(c claimant) bool { return c.round+life < now })
}

// ReservationHolders returns the stakers with a reservation at this node, the latest reservation first.
func (c *Core) Claimants() []*wire.NetRecord {
	records := make([]*wire.NetRecord, 0, len(c.claimants))
	for _, claimant := range slices.Backward(c.claimants) {
		records = append(records, claimant.record)
	}
	return records
}
