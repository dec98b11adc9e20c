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
	maxReservationPositions = 8
	// In a small network, reservations take at most one in this many positions of the quota.
	quotaPerReservationPosition = 5
	// A reservation lasts long enough for a node to keep this many alive with half of its positions.
	sustainedReservations = 64
	// A reservation from outside the slice is relayed with the chance of being in a slice, divided by this.
	reservationRelayDivisor = 8
	// This limit is several times any node's inbound places.
	maxReservations = 1024
)

// ClaimPositions returns how many reservations a staker may make in a round.
//
// ClaimPositions and ClaimRounds must keep their names, because package search is also compiled against 0.3.0.
func (s Size) ClaimPositions() int {
	return min(s.Quota/quotaPerReservationPosition, maxReservationPositions)
}

// ClaimRounds returns how many rounds a reservation lasts.
func (s Size) ClaimRounds() int {
	links := int(min(max(s.Stakers, 2)-1, sustainedReservations))
	positions := max(s.ClaimPositions(), 1)
	return (2*links + positions - 1) / positions
}

// Reservation is one of a plan's reservation positions. The node commits to it under a salt whether it is used or not,
// so that no other recipient can tell.
type Reservation struct {
	To   keys.NetPk
	Salt wire.Salt
}

// EnableReservations makes every later plan keep its reservation positions free, for the caller to fill.
func (c *Core) EnableReservations() { c.makesReservations = true }

func (c *Core) blankReservations(choices *rand.Rand) []Reservation {
	reservations := make([]Reservation, c.size.Quota-c.callQuota())
	for i := range reservations {
		first := DrawSeed(choices)
		second := DrawSeed(choices)
		reservations[i].Salt = wire.Salt(slices.Concat(first[:], second[:]))
	}
	return reservations
}

// callQuota returns the part of the quota that the reservation positions leave for calls.
func (c *Core) callQuota() int {
	if c.makesReservations {
		return c.size.Quota - c.size.ClaimPositions()
	}
	return c.size.Quota
}

// mayRelayReservation reports whether to relay the commit that came with a reservation. It balances two risks. If
// reservations were never relayed, a staker could make them under any number of commitments. But relaying one from
// outside the slice shows others that its sender has called this node.
func (c *Core) mayRelayReservation(from keys.NetPk) bool {
	return c.gossip.score(from) <= c.size.MaxScore || c.witnessed.score(from) <= c.size.MaxScore/reservationRelayDivisor
}

type reservationHolder struct {
	record *wire.NetRecord
	round  wire.Round
}

// reservationHolders lists the stakers with a reservation at this node, the oldest reservation first.
type reservationHolders []reservationHolder

func (l *reservationHolders) add(record *wire.NetRecord, round wire.Round) {
	l.remove(record.NetPk)
	if len(*l) == maxReservations {
		*l = slices.Delete(*l, 0, 1)
	}
	*l = append(*l, reservationHolder{record: record, round: round})
}

func (l *reservationHolders) remove(key keys.NetPk) {
	*l = slices.DeleteFunc(*l, func(h reservationHolder) bool { return h.record.NetPk == key })
}

func (l *reservationHolders) expire(now wire.Round, size Size) {
	life := wire.Round(size.ClaimRounds())
	*l = slices.DeleteFunc(*l, func(h reservationHolder) bool { return h.round+life < now })
}

// ReservationHolders returns the stakers with a reservation at this node, the latest reservation first.
func (c *Core) ReservationHolders() []*wire.NetRecord {
	records := make([]*wire.NetRecord, 0, len(c.reservationHolders))
	for _, holder := range slices.Backward(c.reservationHolders) {
		records = append(records, holder.record)
	}
	return records
}
