package core

import (
	"cmp"
	"slices"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// FreshRounds is the age at which a record stays in the tables, but no longer shows that its node is in
// reach.
const FreshRounds = 3

// HandleResponses takes answers to our calls into the gossip side, and checks their records together.
// It returns the first reason for which a record of the slice was dropped. That is for logs: no peer is
// penalised for a response.
func (c *Core) HandleResponses(now time.Time, responses ...*wire.Response) wire.Refusal {
	for _, response := range responses {
		for _, proof := range response.SlashProofs {
			if c.HandleSlashProof(now, proof) == wire.BadShareProof {
				break
			}
		}
	}

	w := c.workspace()
	screened := c.collect(w, &c.gossip, responses, now)
	verified, forged := w.unchecked.Verify(c.cfg.Crypto)
	for _, record := range verified {
		c.store(&c.gossip, record, now)
	}
	scores := w.scores
	for _, response := range responses {
		c.hearAll(response.Records, scores, now)
		scores = scores[len(response.Records):]
	}
	return cmp.Or(screened, forged)
}

// NewToPrivate follows HandleResponses, and returns the private slice's new records for Verify and then
// StorePrivate. The time of all three depends on the private seed, so the caller should let no peer
// see it. In a Workspace, the result lasts until its next use.
func (c *Core) NewToPrivate(now time.Time, responses ...*wire.Response) Unchecked {
	w := c.workspace()
	c.collect(w, &c.private, responses, now)
	return w.unchecked
}

// StorePrivate takes what Verify left of NewToPrivate's records.
func (c *Core) StorePrivate(now time.Time, verified []*wire.NetRecord) {
	for _, record := range verified {
		if !c.denied.has(record.NetPk) {
			c.store(&c.private, record, now)
		}
	}
}

// collect leaves in w the score of every record, and the new records of the table's slice.
func (c *Core) collect(w *Workspace, t *table, responses []*wire.Response, now time.Time) (first wire.Refusal) {
	w.scores, w.pending, w.unchecked = w.scores[:0], w.pending[:0], w.unchecked[:0]
	for _, response := range responses {
		scored, pending := len(w.scores), len(w.pending)
		w.scores = slices.Grow(w.scores, len(response.Records))
		for i := range response.Records {
			w.scores = append(w.scores, t.score(response.Records[i].Record.NetPk))
		}
		if first = cmp.Or(first, c.sift(w, t, response.Records, w.scores[scored:], now)); len(w.pending) > pending {
			w.unchecked = append(w.unchecked, w.pending[pending:])
		}
	}
	return first
}

// sift notes the records of a table's slice that it holds already, and appends the new ones to
// w.pending.
func (c *Core) sift(w *Workspace, t *table, records []wire.PeerRecord, scores []uint64, now time.Time) (first wire.Refusal) {
	queued := map[uint64]bool{}
	for i, score := range scores {
		record := records[i].Record
		if score > t.maxScore {
			continue
		}
		held := t.find(&record.NetPk, score)
		// Most records are this case: one that has come many times in the round.
		if (held != nil && held.heard && held.signed >= record.Timestamp) || record.NetPk == c.cfg.Self {
			continue
		}
		if _, refusal := c.screen(record, now); refusal != wire.Accepted {
			first = cmp.Or(first, refusal)
		} else if known := c.knownAsNew(t, held, record); known != nil {
			c.store(t, known, now)
		} else if !queued[score] && len(queued) < t.capacity {
			w.pending, queued[score] = append(w.pending, record), true
		}
	}
	return first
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

// store returns the key's entry, if it has one afterwards.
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
