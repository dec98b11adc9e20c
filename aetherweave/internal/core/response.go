package core

import (
	"cmp"
	"slices"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/wire"
)

const (
	// Records of this age stay in the tables, but no longer show that their node is in reach.
	freshRounds = 3
	// Batches double from this size, so that garbage costs about as much as the sound records that
	// came before it.
	firstBatch = 8
	lastBatch  = 64
)

// HandleResponse takes in the answer to one of our calls.
//
// It returns the private slice's new records unchecked, for Verify and then StorePrivate. How long
// they take depends on the private seed, so the caller should keep that work from delaying requests.
// refusal is the first reason for which a record of the gossip slice was dropped. That is for logs:
// no peer is penalised for a response. In a Workspace, the records last until its next use.
func (c *Core) HandleResponse(now time.Time, response *wire.Response) (private []*wire.NetRecord, refusal wire.Refusal) {
	for _, proof := range response.SlashProofs {
		if c.HandleSlashProof(now, proof) == wire.BadShareProof {
			break
		}
	}

	w := c.workspace()
	w.score(&c.gossip, response.Records)
	screened := c.collect(w, &c.gossip, response.Records, now)
	verified, forged := Verify(c.cfg.Crypto, w.pending)
	for _, record := range verified {
		c.store(&c.gossip, record, now)
	}
	c.hearAll(response.Records, w.scores, now)

	w.score(&c.private, response.Records)
	c.collect(w, &c.private, response.Records, now)
	return w.pending, cmp.Or(screened, forged)
}

func (w *Workspace) score(t *table, records []wire.PeerRecord) {
	w.scores = slices.Grow(w.scores[:0], len(records))[:len(records)]
	for i := range records {
		w.scores[i] = t.score(records[i].Record.NetPk)
	}
}

// Verify keeps, in place, the records that are sound. It gives up at the first batch with a forged
// one, which no honest responder holds.
func Verify(crypto Crypto, records []*wire.NetRecord) (sound []*wire.NetRecord, first wire.Refusal) {
	sound = records[:0]
	for size := firstBatch; len(records) > 0 && first == wire.Accepted; size = min(2*size, lastBatch) {
		batch := records[:min(size, len(records))]
		records = records[len(batch):]
		for i, refusal := range crypto.CheckRecords(batch) {
			if first = cmp.Or(first, refusal); refusal == wire.Accepted {
				sound = append(sound, batch[i])
			}
		}
	}
	return sound, first
}

// StorePrivate takes what Verify left of HandleResponse's records.
func (c *Core) StorePrivate(now time.Time, verified []*wire.NetRecord) {
	for _, record := range verified {
		if !c.denied.has(record.NetPk) {
			c.store(&c.private, record, now)
		}
	}
}

// collect notes the scored records of a table's slice that it holds already, and leaves the new ones
// pending.
func (c *Core) collect(w *Workspace, t *table, records []wire.PeerRecord, now time.Time) (first wire.Refusal) {
	queued := map[uint64]bool{}
	w.pending = w.pending[:0]
	for i, score := range w.scores {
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
		} else if !queued[score] && len(w.pending) < t.capacity {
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
	if held != nil && !held.heard {
		held.heard = now.Sub(held.record.Time()) < c.freshFor()
	}
	return held
}

// freshFor leaves out records that will expire before the next round could call them.
func (c *Core) freshFor() time.Duration {
	return min(freshRounds*c.cfg.RoundLength, c.cfg.RecordExpiry-c.cfg.RoundLength)
}
