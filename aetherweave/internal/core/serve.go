package core

import (
	"slices"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/wire"
)

// serve answers a request that has passed every check.
func (c *Core) serve(w *Workspace, in Incoming) wire.Response {
	guest := in.Credentials == nil
	if guest && !c.guests.hasRoom(in.From) {
		return wire.Response{Records: c.leastRecords(w, in.Arrived, in.From.Key)}
	}
	response := wire.Response{Records: c.selectRecords(w, in.Arrived, in.From.Key, in.Seeds), SlashProofs: c.denied.sample()}
	if guest {
		c.guests.charge(in.From, in.Round, len(response.Records))
		return response
	}
	if held := c.store(&c.gossip, in.Credentials.Record, in.Arrived); held != nil {
		held.commits.put(in.Credentials.Commit, true)
	}
	c.store(&c.private, in.Credentials.Record, in.Arrived)
	return response
}

// selectRecords adds the requester's own record whatever its seeds, which is how a key that runs on
// two machines finds out.
func (c *Core) selectRecords(w *Workspace, now time.Time, from keys.NetPk, seeds []wire.Seed) []wire.PeerRecord {
	t, slots := &c.gossip, w.slots[:0]
	if len(seeds) == 0 {
		for slot := range t.entries {
			slots = append(slots, slot)
		}
	} else {
		slots = c.cfg.Crypto.Select(slots, seeds, c.size.MaxScore, t.keys)
		if held := t.get(from); held != nil && !c.inSlices(from, seeds) {
			slots = append(slots, t.slotOf(held.score))
		}
	}
	w.slots = slots
	return c.peerRecords(w, now, len(seeds) == 0 || c.inSlices(c.cfg.Self, seeds), slots, c.size.ResponseLimit(len(seeds)))
}

func (c *Core) inSlices(key keys.NetPk, seeds []wire.Seed) bool {
	return slices.ContainsFunc(seeds, func(seed wire.Seed) bool { return c.cfg.Crypto.Score(seed, key) <= c.size.MaxScore })
}

// leastRecords is what a guest gets when there is no spare capacity. It costs no more than a
// refusal, and still gives the guest one peer, and a restarted node news of a twin.
func (c *Core) leastRecords(w *Workspace, now time.Time, from keys.NetPk) []wire.PeerRecord {
	var slots []int
	if held := c.gossip.get(from); held != nil {
		slots = append(slots, c.gossip.slotOf(held.score))
	}
	return c.peerRecords(w, now, true, slots, 2)
}

// peerRecords returns those of our own record and the gossip table's slots that have not expired.
func (c *Core) peerRecords(w *Workspace, now time.Time, withOwn bool, slots []int, limit int) []wire.PeerRecord {
	oldest := c.oldestServed(now)
	records, commits := room(&w.records, len(slots)+1), room(&w.commits, wire.MaxCommits*len(slots))
	if withOwn && c.own != nil && c.own.Timestamp >= oldest {
		records = append(records, wire.PeerRecord{Record: c.own})
	}
	for _, slot := range slots {
		if e := &c.gossip.entries[slot]; e.signed >= oldest && len(records) < limit {
			first := len(commits)
			commits = c.appendRelayed(commits, &e.commits)
			records = append(records, wire.PeerRecord{Record: e.record, Commits: slices.Clip(commits[first:])})
		}
	}
	return records
}
