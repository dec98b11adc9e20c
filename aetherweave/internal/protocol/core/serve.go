package core

import (
	"slices"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// serve answers a request that has passed every check.
func (c *Core) serve(w *Workspace, in Incoming) wire.Response {
	if in.Claim != nil {
		c.claimants.add(in.Credentials.Record, in.Round)
		if c.mayRelayClaim(in.From.Key) {
			c.keepRequester(in)
		}
		return wire.Response{}
	}
	guest := in.Credentials == nil
	if guest && !c.guests.hasRoom(in) {
		return wire.Response{Records: c.leastRecords(w, in.Arrived, in.From.Key)}
	}
	response := wire.Response{Records: c.selectRecords(w, in.Arrived, in.From.Key, in.Seeds), SlashProofs: c.denied.sample()}
	if guest {
		c.guests.charge(in, len(response.Records))
	} else {
		c.keepRequester(in)
	}
	return response
}

// keepRequester stores a staker's record, with its commit for relaying.
func (c *Core) keepRequester(in Incoming) {
	record := in.Credentials.Record
	held := c.store(&c.gossip, record, in.Arrived)
	if held == nil {
		held = c.witnessed.put(record)
	}
	if held != nil {
		held.commits.put(in.Credentials.Commit, true)
	}
	c.store(&c.private, record, in.Arrived)
}

// selectRecords adds the requester's own record whatever its seeds, which is how a key that runs on
// two machines finds out.
func (c *Core) selectRecords(w *Workspace, now time.Time, from keys.NetPk, seeds []wire.Seed) []wire.PeerRecord {
	w.chosen = w.chosen[:0]
	for _, t := range []*table{&c.gossip, &c.witnessed} {
		if len(seeds) == 0 {
			for slot := range t.entries {
				w.chosen = append(w.chosen, &t.entries[slot])
			}
			continue
		}
		w.slots = c.cfg.Crypto.Select(w.slots[:0], seeds, c.size.MaxScore, t.keys)
		for _, slot := range w.slots {
			w.chosen = append(w.chosen, &t.entries[slot])
		}
	}
	if held := c.gossip.get(from); held != nil && !c.wanted(from, seeds) {
		w.chosen = append(w.chosen, held)
	}
	return c.peerRecords(w, now, c.wanted(c.cfg.Self, seeds), c.size.ResponseLimit(len(seeds)))
}

func (c *Core) wanted(key keys.NetPk, seeds []wire.Seed) bool {
	return len(seeds) == 0 || slices.ContainsFunc(seeds, func(seed wire.Seed) bool { return c.cfg.Crypto.Score(seed, key) <= c.size.MaxScore })
}

// leastRecords is what a guest gets when there is no spare capacity. It costs no more than a
// refusal, and still gives the guest one peer, and a restarted node news of a twin.
func (c *Core) leastRecords(w *Workspace, now time.Time, from keys.NetPk) []wire.PeerRecord {
	w.chosen = w.chosen[:0]
	if held := c.gossip.get(from); held != nil {
		w.chosen = append(w.chosen, held)
	}
	return c.peerRecords(w, now, true, 2)
}

// peerRecords returns those of our own record and the chosen entries that have not expired.
func (c *Core) peerRecords(w *Workspace, now time.Time, withOwn bool, limit int) []wire.PeerRecord {
	oldest := c.oldestServed(now)
	records, commits := room(&w.records, len(w.chosen)+1), room(&w.commits, wire.MaxCommits*len(w.chosen))
	if withOwn && c.own != nil && c.own.Timestamp >= oldest {
		records = append(records, wire.PeerRecord{Record: c.own})
	}
	for _, e := range w.chosen {
		if e.signed >= oldest && len(records) < limit {
			first := len(commits)
			commits = c.appendRelayed(commits, &e.commits)
			records = append(records, wire.PeerRecord{Record: e.record, Commits: slices.Clip(commits[first:])})
		}
	}
	return records
}
