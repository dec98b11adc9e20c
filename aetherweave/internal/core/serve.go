package core

import (
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/wire"
)

// serve answers a request that has passed every check.
func (c *Core) serve(in Incoming) *wire.Response {
	guest := in.Credentials == nil
	if guest && !c.guests.hasRoom(in.From) {
		return &wire.Response{Records: c.leastRecords(in.Arrived, in.From.Key)}
	}
	response := &wire.Response{Records: c.selectRecords(in.Arrived, in.From.Key, in.Seeds), SlashProofs: c.denied.sample()}
	if guest {
		c.guests.charge(in.From, in.Round, len(response.Records))
	} else {
		c.store(&c.gossip, in.Credentials.Record, in.Arrived)
		c.store(&c.private, in.Credentials.Record, in.Arrived)
	}
	return response
}

// selectRecords adds the requester's own record whatever its seeds, which is how a key that runs on
// two machines finds out.
func (c *Core) selectRecords(now time.Time, from keys.NetPk, seeds []wire.Seed) []wire.PeerRecord {
	var selected []wire.PeerRecord
	limit := c.size.ResponseLimit(len(seeds))
	offer := func(key *keys.NetPk, record *wire.NetRecord) {
		wanted := len(seeds) == 0 || *key == from
		for _, seed := range seeds {
			wanted = wanted || c.cfg.Crypto.Score(seed, *key) <= c.size.MaxScore
		}
		if wanted && len(selected) < limit && !c.expired(record, now) {
			selected = append(selected, wire.PeerRecord{Record: record, Commits: c.commits.relay(record.NetPk)})
		}
	}
	if c.own != nil {
		offer(&c.cfg.Self, c.own)
	}
	for i := range c.gossip.entries {
		offer(&c.gossip.entries[i].key, c.gossip.entries[i].record)
	}
	return selected
}

// leastRecords is what a guest gets when there is no spare capacity. It costs no more than a
// refusal, and still gives the guest one peer, and a restarted node news of a twin.
func (c *Core) leastRecords(now time.Time, from keys.NetPk) (selected []wire.PeerRecord) {
	if c.own != nil {
		selected = append(selected, wire.PeerRecord{Record: c.own})
	}
	if held := c.gossip.get(from); held != nil && !c.expired(held.record, now) {
		selected = append(selected, wire.PeerRecord{Record: held.record, Commits: c.commits.relay(from)})
	}
	return selected
}
