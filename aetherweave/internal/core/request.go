package core

import (
	"net/netip"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/wire"
)

// Requester is a connection's authenticated peer.
type Requester struct {
	Key keys.NetPk
	// Source is the address range that it calls from, or zero for one that is not rationed.
	Source netip.Prefix
}

// HandleRequest answers a request. A refused one changes no table, unless it is itself the proof
// that its sender cheats.
func (c *Core) HandleRequest(now time.Time, from Requester, request *wire.Request) *wire.Response {
	if refusal := c.admit(now, from, request); refusal != wire.Accepted {
		return &wire.Response{Refusal: refusal}
	}
	if request.Credentials == nil && !c.guests.hasRoom(from) {
		return &wire.Response{Records: c.leastRecords(now, from.Key)}
	}
	response := &wire.Response{Records: c.selectRecords(now, from.Key, request.Seeds), SlashProofs: c.denied.sample()}
	if request.Credentials == nil {
		c.guests.charge(from, request.Round, len(response.Records))
	} else {
		c.store(&c.gossip, request.Credentials.Record, now)
		c.store(&c.private, request.Credentials.Record, now)
	}
	return response
}

func (c *Core) admit(now time.Time, from Requester, request *wire.Request) wire.Refusal {
	switch {
	case request.Network != c.cfg.Network:
		return wire.WrongNetwork
	case !c.started():
		return wire.NotReady
	case !c.cfg.roundOpen(request.Round, now):
		return wire.WrongRound
	case from.Key == c.cfg.Self:
		return wire.WrongRequester
	case c.denied.has(from.Key):
		return wire.Denied
	case request.Credentials == nil:
		return c.guests.admit(from.Key, request.Round)
	case !c.commits.covers(request.Round):
		// The clock has stepped, and the next BeginRound has yet to follow it.
		return wire.NotReady
	}
	return c.admitStaker(now, from.Key, request.Credentials)
}

// admitStaker checks in order of cost.
func (c *Core) admitStaker(now time.Time, from keys.NetPk, credentials *wire.Credentials) wire.Refusal {
	record, commit := credentials.Record, credentials.Commit
	if record.NetPk != from {
		return wire.WrongRequester
	}
	if held := c.commits.get(from, commit.Round); held.answered && held.commit.ReqCom == commit.ReqCom {
		return wire.Duplicate
	}
	// Commits travel with records. One that came with a record about to expire would never be
	// relayed, and its sender could cheat unseen.
	if record.Time().Before(c.cfg.RoundStart(commit.Round)) {
		return wire.ExpiredRecord
	}
	// The quota goes by the root that the requester cites, so both sides agree on it at a boundary.
	stakers, refusal := c.screen(record, now)
	if refusal != wire.Accepted {
		return refusal
	}
	quota := NewSize(c.cfg.TableFactor, stakers).Quota
	if refusal := c.cfg.Crypto.CheckOpening(commit.ReqCom, quota, c.cfg.Self, credentials.Opening); refusal != wire.Accepted {
		return refusal
	}
	if refusal := c.cfg.Crypto.CheckRecords([]*wire.NetRecord{record})[0]; refusal != wire.Accepted {
		return refusal
	}
	if !c.cfg.Crypto.CheckCommit(from, commit) {
		return wire.BadShareProof
	}
	if !c.acceptVerified(from, commit, now) {
		return wire.Denied
	}
	c.commits.put(from, heldCommit{commit: commit, verified: true, answered: true})
	return wire.Accepted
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
