package core

import (
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/wire"
)

// HandleRequest answers a request from the connection's authenticated peer. A refused request
// changes no table, unless it is itself the proof that its sender cheats.
func (c *Core) HandleRequest(now time.Time, from keys.NetPk, request *wire.Request) *wire.Response {
	if refusal := c.admit(now, from, request); refusal != wire.Accepted {
		return &wire.Response{Refusal: refusal}
	}
	response := &wire.Response{Records: c.selectRecords(now, from, request.Seeds), SlashProofs: c.denied.sample()}
	if request.Credentials == nil {
		c.guests.charge(from, request.Round, len(response.Records))
	} else {
		c.store(&c.gossip, request.Credentials.Record, now)
		c.store(&c.private, request.Credentials.Record, now)
	}
	return response
}

func (c *Core) admit(now time.Time, from keys.NetPk, request *wire.Request) wire.Refusal {
	switch {
	case request.Network != c.cfg.Network:
		return wire.WrongNetwork
	case !c.started():
		return wire.NotReady
	case !c.cfg.roundOpen(request.Round, now):
		return wire.WrongRound
	case from == c.cfg.Self:
		return wire.WrongRequester
	case c.denied.has(from):
		return wire.Denied
	case request.Credentials == nil:
		return c.guests.admit(from, request.Round)
	case !c.commits.covers(request.Round):
		// The clock has stepped, and the next BeginRound has yet to follow it.
		return wire.NotReady
	}
	return c.admitStaker(now, from, request.Credentials)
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
	offer := func(record *wire.NetRecord) {
		wanted := len(seeds) == 0 || record.NetPk == from
		for _, seed := range seeds {
			wanted = wanted || c.cfg.Crypto.Score(seed, record.NetPk) <= c.size.MaxScore
		}
		if wanted && len(selected) < limit && !c.expired(record, now) {
			selected = append(selected, wire.PeerRecord{Record: record, Commits: c.commits.relay(record.NetPk)})
		}
	}
	if c.own != nil {
		offer(c.own)
	}
	for i := range c.gossip.entries {
		offer(c.gossip.entries[i].record)
	}
	return selected
}
