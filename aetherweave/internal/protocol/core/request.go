package core

import (
	"cmp"
	"net/netip"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// Requester is a connection's authenticated peer.
type Requester struct {
	Key keys.NetPk
	// Source is the address range that it calls from, or zero for one that is not rationed.
	Source netip.Prefix
}

// Incoming is a request as it arrived.
type Incoming struct {
	*wire.Request
	From    Requester
	Arrived time.Time
}

// HandleRequests answers requests as if one by one, but checks their proofs together. A refused one
// changes no table, unless it is itself the proof that its sender cheats.
func (c *Core) HandleRequests(batch []Incoming) []*wire.Response {
	refusals := make([]wire.Refusal, len(batch))
	for i, in := range batch {
		if refusals[i] = c.admit(in); refusals[i] == wire.Accepted && in.Record() != nil {
			refusals[i] = c.screenCredentials(in)
		}
	}
	c.checkRecords(batch, refusals)
	c.checkShares(batch, refusals)

	w := c.workspace()
	responses, bodies := make([]*wire.Response, len(batch)), room(&w.responses, len(batch))[:len(batch)]
	for i, in := range batch {
		if refusals[i] == wire.Accepted {
			refusals[i] = c.accept(in)
		}
		if responses[i], bodies[i] = &bodies[i], (wire.Response{Refusal: refusals[i]}); refusals[i] == wire.Accepted {
			bodies[i] = c.serve(w, in)
		}
	}
	return responses
}

func (c *Core) admit(in Incoming) wire.Refusal {
	switch {
	case in.Network != c.cfg.Network:
		return wire.WrongNetwork
	case !c.started():
		return wire.NotReady
	case !c.cfg.roundOpen(in.Round, in.Arrived):
		return wire.WrongRound
	case in.From.Key == c.cfg.Self || (in.Record() != nil && in.Record().NetPk != in.From.Key):
		return wire.WrongRequester
	case c.denied.has(in.From.Key):
		return wire.Denied
	case in.Credentials == nil:
		return c.guests.admit(in.From.Key, in.Round)
	case !adjacent(in.Round, c.round):
		// The clock has stepped, and the next BeginRound has yet to follow it.
		return wire.NotReady
	}
	if first := c.ledgerOf(in).get(in.From.Key, in.Round); first != nil && first.ReqCom == in.Credentials.Commit.ReqCom {
		return wire.Duplicate
	}
	return wire.Accepted
}

// ledgerOf lets a staker make one claim and one heartbeat in a round.
func (c *Core) ledgerOf(in Incoming) *answered {
	if in.Claim != nil {
		return &c.claimed
	}
	return &c.answered
}

// screenCredentials makes the checks that cost less than a signature.
func (c *Core) screenCredentials(in Incoming) wire.Refusal {
	// Commits travel with records. One that came with a record about to expire would never be
	// relayed, and its sender could cheat unseen.
	if in.Record().Time().Before(c.cfg.RoundStart(in.Round)) {
		return wire.ExpiredRecord
	}
	// The quota goes by the root that the requester cites, so both sides agree on it at a boundary.
	stakers, refusal := c.screen(in.Record(), in.Arrived)
	if refusal != wire.Accepted || in.Credentials == nil {
		return refusal
	}
	size, recipient := NewSize(c.cfg.TableFactor, stakers), c.cfg.Self
	if in.Claim != nil {
		if int64(in.Credentials.Opening.Position) >= int64(size.ClaimPositions()) {
			return wire.OverQuota
		}
		recipient = in.Claim.Blind(recipient)
	}
	return c.cfg.Crypto.CheckOpening(in.Credentials.Commit.ReqCom, size.Quota, recipient, in.Credentials.Opening)
}

// checkRecords refuses the stakers' requests whose record is forged.
func (c *Core) checkRecords(batch []Incoming, refusals []wire.Refusal) {
	positions := make([]int, 0, len(batch))
	records := make([]*wire.NetRecord, 0, len(batch))
	for i, in := range batch {
		if refusals[i] == wire.Accepted && in.Record() != nil {
			positions = append(positions, i)
			records = append(records, in.Record())
		}
	}
	for j, refusal := range c.cfg.Crypto.CheckRecords(records) {
		refusals[positions[j]] = refusal
	}
}

// checkShares refuses those of the remaining requests whose share is forged.
func (c *Core) checkShares(batch []Incoming, refusals []wire.Refusal) {
	positions := make([]int, 0, len(batch))
	senders := make([]keys.NetPk, 0, len(batch))
	commits := make([]*wire.Commit, 0, len(batch))
	for i, in := range batch {
		if refusals[i] == wire.Accepted && in.Credentials != nil {
			positions = append(positions, i)
			senders = append(senders, in.From.Key)
			commits = append(commits, in.Credentials.Commit)
		}
	}
	for j, valid := range c.cfg.Crypto.CheckCommits(senders, commits) {
		if !valid {
			refusals[positions[j]] = wire.BadShareProof
		}
	}
}

// accept compares a staker's commit with those that it is known to have made.
func (c *Core) accept(in Incoming) wire.Refusal {
	// An earlier request of the batch may have come from the same key.
	if refusal := c.admit(in); refusal != wire.Accepted || in.Credentials == nil {
		return refusal
	}
	key, commit := in.From.Key, in.Credentials.Commit
	first := cmp.Or(c.answered.get(key, in.Round), c.claimed.get(key, in.Round))
	if first != nil && first.ReqCom != commit.ReqCom {
		c.convict(key, first, commit, in.Arrived)
		return wire.Denied
	}
	if held := c.gossip.get(key); held != nil && !c.holdVerified(held, commit, in.Arrived) {
		return wire.Denied
	}
	if in.Claim != nil {
		c.claimed.put(key, commit, c.size.ClaimPositions())
	} else {
		c.answered.put(key, commit, c.size.Quota)
	}
	return wire.Accepted
}
