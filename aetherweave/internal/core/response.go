package core

import (
	"cmp"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/keys"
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
// no peer is penalised for a response.
func (c *Core) HandleResponse(now time.Time, response *wire.Response) (private []*wire.NetRecord, refusal wire.Refusal) {
	for _, proof := range response.SlashProofs {
		if c.HandleSlashProof(now, proof) == wire.BadShareProof {
			break
		}
	}

	unchecked, screened := c.collect(&c.gossip, response.Records, now)
	verified, forged := Verify(c.cfg.Crypto, unchecked)
	for _, record := range verified {
		c.store(&c.gossip, record, now)
	}

	forgeries := 0
	for _, peer := range response.Records {
		key := peer.Record.NetPk
		if len(peer.Commits) == 0 || (key != c.cfg.Self && c.gossip.get(key) == nil && !c.commits.answered(key)) {
			continue
		}
		for _, commit := range peer.Commits {
			if forgeries < maxForgeriesPerResponse && !c.hear(key, commit, now) {
				forgeries++
			}
		}
	}
	private, _ = c.collect(&c.private, response.Records, now)
	return private, cmp.Or(screened, forged)
}

// Verify returns the records that are sound. It gives up at the first batch with a forged one,
// which no honest responder holds.
func Verify(crypto Crypto, records []*wire.NetRecord) (sound []*wire.NetRecord, first wire.Refusal) {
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

// collect notes the records of a table's slice that it holds already, and returns the new ones.
func (c *Core) collect(t *table, records []wire.PeerRecord, now time.Time) (unchecked []*wire.NetRecord, first wire.Refusal) {
	var queued map[keys.NetPk]bool
	for _, peer := range records {
		record := peer.Record
		if record.NetPk == c.cfg.Self || c.cfg.Crypto.Score(t.seed, record.NetPk) > t.maxScore {
			continue
		}
		if _, refusal := c.screen(record, now); refusal != wire.Accepted {
			first = cmp.Or(first, refusal)
		} else if held := c.heldAsNew(t, record); held != nil {
			c.store(t, held, now)
		} else if !queued[record.NetPk] && len(unchecked) < t.capacity {
			if queued == nil {
				queued = map[keys.NetPk]bool{}
			}
			unchecked, queued[record.NetPk] = append(unchecked, record), true
		}
	}
	return unchecked, first
}

// heldAsNew returns a verified record of the same key that is no older, which saves checking this
// one. The gossip table is never served from the private one.
func (c *Core) heldAsNew(t *table, record *wire.NetRecord) *wire.NetRecord {
	held := t.get(record.NetPk)
	if t == &c.private && (held == nil || held.record.Timestamp < record.Timestamp) {
		held = c.gossip.get(record.NetPk)
	}
	if held == nil || held.record.Timestamp < record.Timestamp {
		return nil
	}
	return held.record
}

func (c *Core) store(t *table, verified *wire.NetRecord, now time.Time) {
	if entry := t.put(verified, c.cfg.Crypto.Score(t.seed, verified.NetPk)); entry != nil {
		entry.heard = entry.heard || now.Sub(entry.record.Time()) < freshRounds*c.cfg.RoundLength
	}
}
