package core

import (
	"net/netip"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// Guests are served from spare capacity, which is counted in the bytes of whole tables. A response is charged its size
// in version 1, since a caller in version 2 may want that much of it.
const (
	// guestTables is a round's spare capacity. Each address range gets one table a round, so it takes this many ranges
	// to use it all.
	guestTables = 32
	// A table counts as at least this many records, since small networks have more to spare than their tables suggest.
	minTableRecords = 256
	// guestOverhead is what a connection costs, in bytes. It also bounds the set of guests that are served.
	guestOverhead = 2000

	// A staker asks without a commitment for about three rounds after each start. No quota binds it then, so its
	// allowance refills slowly.
	newcomerTables         = 6
	roundsPerNewcomerTable = 90
)

// guestBudget rate-limits the bytes that are sent to nodes without a commitment.
type guestBudget struct {
	// strangers are limited by address range, because their keys are free.
	strangers rateLimiter[netip.Prefix]
	// newcomers have proved their stake, and have a pool that strangers cannot drain.
	newcomers rateLimiter[keys.NetPk]
	served    map[keys.NetPk]wire.Round
}

func (g *guestBudget) beginRound(size Size, roundLength time.Duration, now time.Time) {
	table := float64(max(size.Capacity, minTableRecords) * wire.TypicalPeerRecordSize)
	tablePerRound := table / roundLength.Seconds()
	pool := allowance{burst: 2 * guestTables * table, perSecond: guestTables * tablePerRound}
	g.strangers.resize(pool, allowance{burst: table, perSecond: tablePerRound}, now)
	g.newcomers.resize(pool, allowance{burst: newcomerTables * table, perSecond: tablePerRound / roundsPerNewcomerTable}, now)
	g.served = nil
}

func (g *guestBudget) admit(guest keys.NetPk, round wire.Round) wire.Refusal {
	if g.served[guest] >= round {
		return wire.Duplicate
	}
	return wire.Accepted
}

func (g *guestBudget) hasRoom(in Incoming) bool {
	return g.isNewcomer(in) || g.strangers.hasRoom(wire.RangeOf(in.From.Source), in.Arrived)
}

// isNewcomer reports whether a request is a staker's introduction for which the newcomers' pool has room.
func (g *guestBudget) isNewcomer(in Incoming) bool {
	return in.Introduction != nil && g.newcomers.hasRoom(in.From.Key, in.Arrived)
}

func (g *guestBudget) charge(in Incoming, bytes int) {
	if g.served == nil {
		g.served = map[keys.NetPk]wire.Round{}
	}
	g.served[in.From.Key] = in.Round
	if g.isNewcomer(in) {
		g.newcomers.charge(in.From.Key, guestOverhead+bytes, in.Arrived)
	} else {
		g.strangers.charge(wire.RangeOf(in.From.Source), guestOverhead+bytes, in.Arrived)
	}
}
