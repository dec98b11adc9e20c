package core

import (
	"math/rand/v2"
	"slices"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// A staker that finds a node full claims a place there. Claims take the first positions of the
// recipient commitment, so the quota that rations requests rations them too.
const (
	maxClaimPositions = 8
	// In a small network, claims take at most this part of the quota.
	quotaPerClaimPosition = 5
	// A claim lasts long enough for a node to keep up this many with half of its positions.
	sustainedClaims = 64
	// Claims are relayed from outside the slice so many times less often than heartbeats.
	heartbeatsPerRelayedClaim = 8
	// Several times any node's inbound places.
	maxClaimants = 1024
)

// ClaimPositions is how many places a staker may claim in a round.
func (s Size) ClaimPositions() int { return min(s.Quota/quotaPerClaimPosition, maxClaimPositions) }

// ClaimRounds is how long a claim lasts.
func (s Size) ClaimRounds() int {
	links := int(min(max(s.Stakers, 2)-1, sustainedClaims))
	positions := max(s.ClaimPositions(), 1)
	return (2*links + positions - 1) / positions
}

// Claim is one of a plan's claim positions. It is committed to whether it is used or not, under a salt,
// so that no other recipient can tell.
type Claim struct {
	To   keys.NetPk
	Salt wire.Salt
}

// ReserveClaims keeps the claim positions of every later plan for the caller to fill.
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

// callQuota is what the claims leave of the quota.
func (c *Core) callQuota() int {
	if c.reservesClaims {
		return c.size.Quota - c.size.ClaimPositions()
	}
	return c.size.Quota
}

// mayRelayClaim weighs two risks. A claim that is never relayed could be made under any number of
// commitments. One that is relayed from outside the slice shows others that its sender has called here.
func (c *Core) mayRelayClaim(from keys.NetPk) bool {
	return c.gossip.score(from) <= c.size.MaxScore || c.witnessed.score(from) <= c.size.MaxScore/heartbeatsPerRelayedClaim
}

type claimant struct {
	record *wire.NetRecord
	round  wire.Round
}

// claimants is in the order of their latest claims.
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

// Claimants returns the stakers that hold a claim on this node, the latest claim first.
func (c *Core) Claimants() []*wire.NetRecord {
	records := make([]*wire.NetRecord, 0, len(c.claimants))
	for _, claimant := range slices.Backward(c.claimants) {
		records = append(records, claimant.record)
	}
	return records
}
