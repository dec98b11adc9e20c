package core

import (
	"net/netip"

	"github.com/aetherweave/aetherweave/aetherweave/internal/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/wire"
)

const (
	// A round's spare capacity is this many whole tables, about half of what stakers take.
	guestTables = 32
	// Small networks have more to spare than their tables suggest.
	minGuestRecords = 8192
	// What a connection costs, in records. It also bounds the set of guests served.
	guestOverhead   = 16
	guestsPerSource = 4
)

// guestBudget rations the records sent to nodes without credentials. Their keys are free, so only
// the total and their addresses mean anything.
type guestBudget struct {
	records  int
	served   map[keys.NetPk]wire.Round
	bySource map[netip.Prefix]int
}

func (g *guestBudget) reset(size Size) {
	*g = guestBudget{records: max(guestTables*size.Capacity, minGuestRecords)}
}

func (g *guestBudget) admit(guest keys.NetPk, round wire.Round) wire.Refusal {
	if g.served[guest] >= round {
		return wire.Duplicate
	}
	return wire.Accepted
}

func (g *guestBudget) hasRoom(guest Requester) bool {
	return g.records > 0 && (!guest.Source.IsValid() || g.bySource[guest.Source] < guestsPerSource)
}

func (g *guestBudget) charge(guest Requester, round wire.Round, records int) {
	if g.served == nil {
		g.served, g.bySource = map[keys.NetPk]wire.Round{}, map[netip.Prefix]int{}
	}
	g.served[guest.Key] = round
	g.bySource[guest.Source]++
	g.records -= guestOverhead + records
}
