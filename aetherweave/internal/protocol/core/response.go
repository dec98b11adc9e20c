package core

import (
	"cmp"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// FreshRounds is the age at which a record stays in the tables, but no longer shows that its node is in
// reach.
const FreshRounds = 3

// HandleResponses is the paper's UponResponse, for the gossip side. It returns the first reason for which
// a record of the slice was dropped. That is for logs: no peer is penalised for a response.
//
// A caller that shares the core takes the same steps itself, and does the cryptography in between:
// NewToGossip, Verify, StoreGossip, and then Hear and Settle until the inquiry is no longer open.
func (c *Core) HandleResponses(now time.Time, responses ...*wire.Response) wire.Refusal {
	for _, response := range responses {
		c.hearEvidence(response, now)
	}
	space := c.workspace()
	screened := c.collect(space, &c.gossip, responses, now)
	verified, forged := space.unchecked.Verify(c.cfg.Crypto)
	c.StoreGossip(now, verified)

	scores := space.scores
	for _, response := range responses {
		c.hearAll(response.Records, scores, now)
		scores = scores[len(response.Records):]
	}
	return cmp.Or(screened, forged)
}

// NewToGossip returns the gossip slice's new records, and the first reason for which one was dropped.
func (c *Core) NewToGossip(now time.Time, responses ...*wire.Response) (Unchecked, wire.Refusal) {
	space := c.workspace()
	screened := c.collect(space, &c.gossip, responses, now)
	return space.unchecked, screened
}

// StoreGossip takes what Verify left of those.
func (c *Core) StoreGossip(now time.Time, verified []*wire.NetRecord) {
	c.storeAll(&c.gossip, verified, now)
}

// Hear takes in the responses' evidence and commits, as far as the inquiry has verdicts for them.
func (c *Core) Hear(now time.Time, inquiry *Inquiry, responses ...*wire.Response) {
	inquiry.waits = true
	c.inquiry = inquiry
	defer func() { c.inquiry = nil }()

	var scores []uint64
	for _, response := range responses {
		inquiry.beginResponse()
		c.hearEvidence(response, now)
		inquiry.beginResponse()
		scores = c.gossip.appendScores(scores[:0], response.Records)
		c.hearAll(response.Records, scores, now)
	}
}

// hearEvidence stops at a forgery, and at a proof that may turn out to be one.
func (c *Core) hearEvidence(response *wire.Response, now time.Time) {
	for _, proof := range response.SlashProofs {
		refusal := c.HandleSlashProof(now, proof)
		if refusal == wire.BadShareProof || refusal == wire.NotReady {
			return
		}
	}
}

// NewToPrivate follows HandleResponses, and returns the private slice's new records for Verify and then
// StorePrivate. The time of all three depends on the private seed, so the caller should let no peer
// see it. In a Workspace, the result lasts until its next use.
func (c *Core) NewToPrivate(now time.Time, responses ...*wire.Response) Unchecked {
	space := c.workspace()
	c.collect(space, &c.private, responses, now)
	return space.unchecked
}

// StorePrivate takes what Verify left of NewToPrivate's records.
func (c *Core) StorePrivate(now time.Time, verified []*wire.NetRecord) {
	c.storeAll(&c.private, verified, now)
}

// storeAll leaves out the keys that were denied while their records were being verified.
func (c *Core) storeAll(t *table, verified []*wire.NetRecord, now time.Time) {
	for _, record := range verified {
		if !c.denied.has(record.NetPk) {
			c.store(t, record, now)
		}
	}
}

// collect leaves in the workspace the score of every record, and the new records of the table's slice.
func (c *Core) collect(space *Workspace, t *table, responses []*wire.Response, now time.Time) (first wire.Refusal) {
	space.scores = space.scores[:0]
	space.pending = space.pending[:0]
	space.unchecked = space.unchecked[:0]
	for _, response := range responses {
		firstScore := len(space.scores)
		firstPending := len(space.pending)
		space.scores = t.appendScores(space.scores, response.Records)
		refusal := c.sift(space, t, response.Records, space.scores[firstScore:], now)
		first = cmp.Or(first, refusal)
		if len(space.pending) > firstPending {
			space.unchecked = append(space.unchecked, space.pending[firstPending:])
		}
	}
	return first
}

// sift notes the records of a table's slice that it holds already, and appends the new ones to the
// workspace's pending.
func (c *Core) sift(space *Workspace, t *table, records []wire.PeerRecord, scores []uint64, now time.Time) (first wire.Refusal) {
	queued := map[uint64]bool{}
	for i, score := range scores {
		if score > t.maxScore {
			continue
		}
		record := records[i].Record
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
			c.store(t, known, now)
		case !queued[score] && len(queued) < t.capacity:
			space.pending = append(space.pending, record)
			queued[score] = true
		}
	}
	return first
}

// addsNothing holds for most records, since each comes many times in a round.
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

// knownAsNew returns a verified record of the same key that is no older, which saves checking this
// one. The gossip table is never served from the private one.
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
	if held != nil && !held.counts && now.Sub(held.record.Time()) < c.freshFor() {
		held.heard = true
		held.counts = !held.former
	}
	return held
}

// freshFor leaves out records that will expire before the next round could call them.
func (c *Core) freshFor() time.Duration {
	return min(FreshRounds*c.cfg.RoundLength, c.cfg.RecordExpiry-c.cfg.RoundLength)
}
