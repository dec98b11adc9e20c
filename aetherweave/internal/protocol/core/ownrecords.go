package core

import (
	"slices"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// MaxOwnRecords is how many records a response holds under its requester's own key: the last that came with a
// commitment, the last introduction, and the gossip table's.
const MaxOwnRecords = 3

// ownRecords returns the last records that callers with the requester's key have shown to this node. It takes them from
// the first of the given rounds that has one. That is how a node finds out that its key runs on a second machine.
func (c *Core) ownRecords(in Incoming, rounds ...wire.Round) (records []wire.PeerRecord) {
	for _, ledger := range []*answered{&c.answered, &c.introduced} {
		if record := ledger.record(in.From.Key, rounds); record != nil {
			records = append(records, wire.PeerRecord{Record: record})
		}
	}
	return records
}

// withOwnRecords puts the requester's own records before the others, so that the response's limit cannot cut them off.
func (c *Core) withOwnRecords(in Incoming, others []wire.PeerRecord) []wire.PeerRecord {
	own := c.ownRecords(in, c.round+1, c.round, c.round-1)
	if len(own) == 0 {
		return others
	}
	records := slices.Concat(own, others)
	return records[:min(len(records), c.size.LimitFor(in.Seeds, in.Sweep))]
}

// keepIntroduction keeps an introduction's verified record, so that a twin can find it. The record enters no table,
// since no quota limits introductions.
func (c *Core) keepIntroduction(in Incoming) {
	if in.Introduction != nil && adjacent(in.Round, c.round) {
		c.introduced.put(in.Round, visit{record: in.Introduction}, 0)
	}
}
