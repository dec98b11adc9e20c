package core

import (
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

// HandleResponse takes in the answer to one of our calls. It returns the first reason for which a
// record of the gossip slice was refused. That is for logs: no peer is penalised for a response.
func (c *Core) HandleResponse(now time.Time, response *wire.Response) wire.Refusal {
	for _, proof := range response.SlashProofs {
		if c.HandleSlashProof(now, proof) == wire.BadShareProof {
			break
		}
	}

	refusal := c.collect(&c.gossip, response.Records, now)
	forgeries := 0
	for _, peer := range response.Records {
		key := peer.Record.NetPk
		if key != c.cfg.Self && c.gossip.get(key) == nil && !c.commits.knows(key) {
			continue
		}
		for _, commit := range peer.Commits {
			if forgeries < maxForgeriesPerResponse && !c.hear(key, commit, now) {
				forgeries++
			}
		}
	}
	c.collect(&c.private, response.Records, now)
	return refusal
}

// collect stores the records of a table's slice. It gives up at the first batch with a forged
// record, which no honest responder holds.
func (c *Core) collect(t *table, records []wire.PeerRecord, now time.Time) (first wire.Refusal) {
	note := func(refusal wire.Refusal) {
		if first == wire.Accepted {
			first = refusal
		}
	}
	var unchecked []*wire.NetRecord
	var queued map[keys.NetPk]bool
	for _, peer := range records {
		record := peer.Record
		if record.NetPk == c.cfg.Self || c.cfg.Crypto.Score(t.seed, record.NetPk) > t.maxScore {
			continue
		}
		if _, refusal := c.screen(record, now); refusal != wire.Accepted {
			note(refusal)
		} else if held := c.heldAsNew(t, record); held != nil {
			c.store(t, held, now)
		} else if !queued[record.NetPk] && len(unchecked) < t.capacity {
			if queued == nil {
				queued = map[keys.NetPk]bool{}
			}
			unchecked, queued[record.NetPk] = append(unchecked, record), true
		}
	}

	for size, sound := firstBatch, true; len(unchecked) > 0 && sound; size = min(2*size, lastBatch) {
		batch := unchecked[:min(size, len(unchecked))]
		unchecked = unchecked[len(batch):]
		for i, refusal := range c.cfg.Crypto.CheckRecords(batch) {
			if refusal == wire.Accepted {
				c.store(t, batch[i], now)
			} else {
				note(refusal)
				sound = false
			}
		}
	}
	return first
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
