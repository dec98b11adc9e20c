package core

import (
	"slices"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// serve answers a request that has passed every check.
func (c *Core) serve(space *Workspace, in Incoming) wire.Response {
	if in.Claim != nil {
		c.claimants.add(in.Credentials.Record, in.Round)
		if c.mayRelayClaim(in.From.Key) {
			c.keepRequester(in)
		}
		return wire.Response{}
	}
	guest := in.Credentials == nil
	if guest && !c.guests.hasRoom(in) {
		return wire.Response{Records: c.leastRecords(space, in.Arrived, in.From.Key)}
	}
	response := wire.Response{Records: c.selectRecords(space, in.Arrived, in.From.Key, in.Seeds), SlashProofs: c.denied.sample()}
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
func (c *Core) selectRecords(space *Workspace, now time.Time, from keys.NetPk, seeds []wire.Seed) []wire.PeerRecord {
	space.chosen = space.chosen[:0]
	for _, t := range []*table{&c.gossip, &c.witnessed} {
		if len(seeds) == 0 {
			for slot := range t.entries {
				space.chosen = append(space.chosen, &t.entries[slot])
			}
			continue
		}
		space.slots = c.cfg.Crypto.Select(space.slots[:0], seeds, c.size.MaxScore, t.keys)
		for _, slot := range space.slots {
			space.chosen = append(space.chosen, &t.entries[slot])
		}
	}
	held := c.gossip.get(from)
	if held != nil && !c.wanted(from, seeds) {
		space.chosen = append(space.chosen, held)
	}
	return c.peerRecords(space, now, c.wanted(c.cfg.Self, seeds), c.size.ResponseLimit(len(seeds)))
}

func (c *Core) wanted(key keys.NetPk, seeds []wire.Seed) bool {
	selects := func(seed wire.Seed) bool { return c.cfg.Crypto.Score(seed, key) <= c.size.MaxScore }
	return len(seeds) == 0 || slices.ContainsFunc(seeds, selects)
}

// leastRecords is what a guest gets when there is no spare capacity. It costs no more than a
// refusal, and still gives the guest one peer, and a restarted node news of a twin.
func (c *Core) leastRecords(space *Workspace, now time.Time, from keys.NetPk) []wire.PeerRecord {
	space.chosen = space.chosen[:0]
	if held := c.gossip.get(from); held != nil {
		space.chosen = append(space.chosen, held)
	}
	return c.peerRecords(space, now, true, 2)
}

// peerRecords returns those of our own record and the chosen entries that have not expired.
func (c *Core) peerRecords(space *Workspace, now time.Time, withOwn bool, limit int) []wire.PeerRecord {
	oldest := c.oldestServed(now)
	records := reserve(&space.records, len(space.chosen)+1)
	commits := reserve(&space.commits, wire.MaxCommits*len(space.chosen))
	if withOwn && c.own != nil && c.own.Timestamp >= oldest {
		records = append(records, wire.PeerRecord{Record: c.own})
	}
	for _, e := range space.chosen {
		if e.signed >= oldest && len(records) < limit {
			first := len(commits)
			commits = c.appendRelayed(commits, &e.commits)
			records = append(records, wire.PeerRecord{Record: e.record, Commits: slices.Clip(commits[first:])})
		}
	}
	return records
}
