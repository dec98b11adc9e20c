package core

import (
	"cmp"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// FreshRounds is the age, in rounds, from which a record stops showing that its node is in reach. The record still
// stays in the tables.
const FreshRounds = 3

// hearResponses takes in the responses' evidence and commits, as far as the inquiry has verdicts for them.
func (c *Core) hearResponses(now time.Time, q *inquiry, responses []*wire.Response, hearings []hearing) {
	q.waits = true
	c.inquiry = q
	defer func() { c.inquiry = nil }()

	space := c.workspace()
	for i, response := range responses {
		hearings[i].resume(now)
		c.hearEvidence(response, now)
		space.scores = c.gossip.appendScores(space.scores[:0], response.Records)
		c.hearAll(&hearings[i], response.Records, space.scores)
	}
}

// hearEvidence handles a response's slash proofs. It stops at the first that is forged or still awaits its verdict.
func (c *Core) hearEvidence(response *wire.Response, now time.Time) {
	for _, proof := range response.SlashProofs {
		refusal := c.HandleSlashProof(now, proof)
		if refusal == wire.BadShareProof || refusal == wire.NotReady {
			return
		}
	}
}

// storeAll stores verified records in a table. It skips the keys that were denied while their records were being
// verified.
func (c *Core) storeAll(t *table, verified []*wire.NetRecord, now time.Time) {
	for _, record := range verified {
		if c.denied.has(record.NetPk) {
			continue
		}
		c.store(t, record, now)
		c.noteMove(t, record)
	}
}

// collect returns the new records of the table's slice, and the first reason for which one was dropped.
func (c *Core) collect(t *table, responses []*wire.Response, now time.Time) (_ Unchecked, first wire.Refusal) {
	space := c.workspace()
	space.pending = space.pending[:0]
	space.unchecked = space.unchecked[:0]
	for _, response := range responses {
		firstPending := len(space.pending)
		space.scores = t.appendScores(space.scores[:0], response.Records)
		refusal := c.sift(space, t, response.Records, space.scores, now)
		first = cmp.Or(first, refusal)
		if len(space.pending) > firstPending {
			space.unchecked = append(space.unchecked, space.pending[firstPending:])
		}
	}
	return space.unchecked, first
}

// sift goes through a response's records of a table's slice. It marks those that the node holds already as heard, and
// appends the new ones to space.pending.
func (c *Core) sift(space *Workspace, t *table, records []wire.PeerRecord, scores []uint64, now time.Time) (first wire.Refusal) {
	queued := map[uint64]bool{}
	for i, score := range scores {
		record := records[i].Record
		private := t == &c.private
		wanted := score <= t.maxScore || (private && c.showsMove(record))
		if !wanted || (record.StandsIn && !private) {
			continue
		}
		held := t.find(&record.NetPk, score)
		if c.addsNothing(t, held, record) || record.NetPk == c.cfg.Self {
			continue
		}
		_, refusal := c.screen(record, now)
		if refusal != wire.Accepted {
			first = cmp.Or(first, refusal)
			continue
		}

		known := c.knownAsNew(t, held, record)
		switch {
		case known != nil:
			c.noteHeard(t.put(known), record, now)
			c.noteMove(t, known)
		case !queued[score] && len(queued) < t.capacity:
			space.pending = append(space.pending, record)
			queued[score] = true
		}
	}
	return first
}

// addsNothing reports whether a record can be skipped. Most can, since each comes many times in a round.
func (c *Core) addsNothing(t *table, held *entry, record *wire.NetRecord) bool {
	if held == nil {
		return false
	}
	if held.heard && held.signed >= record.Timestamp {
		return true
	}
	// The private table relays nothing, so a later stamp is not worth its check.
	isPrivate := t == &c.private
	return isPrivate && held.counts && held.record.SameProfile(record)
}

// knownAsNew returns a verified record of the same key that is no older, which saves checking this one. The private
// table may take such a record from the gossip table, but never the other way round.
func (c *Core) knownAsNew(t *table, held *entry, record *wire.NetRecord) *wire.NetRecord {
	if t == &c.private && (held == nil || held.signed < record.Timestamp) {
		held = c.gossip.get(record.NetPk)
	}
	if held == nil || held.signed < record.Timestamp {
		return nil
	}
	return held.record
}

// store is the part of the paper's ReceiveNewRecord that keeps a record. It returns the key's entry, if it
// has one afterwards.
func (c *Core) store(t *table, verified *wire.NetRecord, now time.Time) *entry {
	held := t.put(verified)
	c.noteHeard(held, verified, now)
	return held
}

// noteHeard marks an entry as heard if its record is fresh, or if the shown record is a stand-in. For a stand-in that
// takes the responder's word, which is no sign of life. But only the private table gets stand-ins, and it measures
// which stakers the responders let the node draw.
func (c *Core) noteHeard(held *entry, shown *wire.NetRecord, now time.Time) {
	if held != nil && !held.counts && (shown.StandsIn || c.isFresh(held, now)) {
		held.heard = true
		held.counts = !held.former
	}
}

func (c *Core) isFresh(e *entry, now time.Time) bool {
	return now.Sub(time.Unix(e.signed, 0)) < c.freshFor()
}

// freshFor returns how long a record counts as fresh. The limit excludes records that will expire before the next round
// could call them.
func (c *Core) freshFor() time.Duration {
	return min(FreshRounds*c.cfg.RoundLength, c.cfg.RecordExpiry-c.cfg.RoundLength)
}
