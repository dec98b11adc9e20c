package core

import (
	"github.com/aetherweave/aetherweave/aetherweave/internal/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/wire"
)

const (
	// A round's spare capacity is this many whole tables, about half of what stakers take.
	guestTables = 32
	// Small networks have more to spare than their tables suggest.
	minGuestRecords = 8192
	// What a connection costs, in records. It also bounds the set of guests served.
	guestOverhead = 16
)

// guestBudget rations the records sent to nodes without credentials. Their keys are free, so only
// the total means anything.
type guestBudget struct {
	records int
	served  map[keys.NetPk]wire.Round
}

func (g *guestBudget) reset(size Size) {
	g.records, g.served = max(guestTables*size.Capacity, minGuestRecords), nil
}

func (g *guestBudget) admit(guest keys.NetPk, round wire.Round) wire.Refusal {
	if g.served[guest] >= round {
		return wire.Duplicate
	}
	if g.records <= 0 {
		return wire.Busy
	}
	return wire.Accepted
}

func (g *guestBudget) charge(guest keys.NetPk, round wire.Round, records int) {
	if g.served == nil {
		g.served = map[keys.NetPk]wire.Round{}
	}
	g.served[guest] = round
	g.records -= guestOverhead + records
}
