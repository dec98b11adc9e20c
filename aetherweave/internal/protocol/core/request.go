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
	// Source is the address range that the peer calls from. It is zero for a source that is not rate-limited.
	Source netip.Prefix
}

// Incoming is a request as it arrived.
type Incoming struct {
	*wire.Request
	From    Requester
	Arrived time.Time
}

// requests is a batch on its way from screenAll through verify to answerAll.
type requests struct {
	batch    []Incoming
	refusals []wire.Refusal
	// rivals are relayed commits that would be evidence beside a request's, by the request's position.
	rivals  map[int]*wire.Commit
	inquiry inquiry
}

// screenAll makes the checks that cost less than a signature.
func (c *Core) screenAll(batch []Incoming) *requests {
	r := &requests{batch: batch, refusals: make([]wire.Refusal, len(batch))}
	for i, in := range batch {
		refusal := c.admit(in)
		if refusal == wire.Accepted && in.Record() != nil {
			refusal = c.screenCredentials(in)
		}
		r.refusals[i] = refusal
		if refusal == wire.Accepted && in.Credentials != nil {
			c.noteRival(r, i)
		}
	}
	return r
}

func (c *Core) noteRival(r *requests, position int) {
	in := r.batch[position]
	held := c.gossip.get(in.From.Key)
	if held == nil {
		return
	}
	commit := in.Credentials.Commit
	rival, verified := held.commits.get(commit.Round)
	if rival == nil || verified || !c.revealsStake(in.From.Key, rival, commit, in.Arrived) {
		return
	}
	if r.rivals == nil {
		r.rivals = map[int]*wire.Commit{}
	}
	r.rivals[position] = rival
}

// verify checks the signatures and proofs. It needs no core.
func (r *requests) verify(crypto Crypto) {
	r.checkRecords(crypto)
	r.checkShares(crypto)
	for position, rival := range r.rivals {
		if r.refusals[position] == wire.Accepted {
			r.inquiry.decide(crypto, keyedCommit{key: r.batch[position].From.Key, commit: *rival})
		}
	}
}

// answerAll returns a response for each request.
func (c *Core) answerAll(r *requests) []*wire.Response {
	c.inquiry = &r.inquiry
	defer func() { c.inquiry = nil }()

	space := c.workspace()
	count := len(r.batch)
	bodies := reserve(&space.responses, count)[:count]
	responses := make([]*wire.Response, count)
	for i, in := range r.batch {
		refusal := r.refusals[i]
		if refusal == wire.Accepted {
			refusal = c.accept(in)
		}
		if refusal == wire.Accepted {
			bodies[i] = c.serve(space, in)
		} else {
			bodies[i] = wire.Response{Refusal: refusal}
		}
		responses[i] = &bodies[i]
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
	case in.From.Key == c.cfg.Self:
		return wire.WrongRequester
	case in.Record() != nil && in.Record().NetPk != in.From.Key:
		return wire.WrongRequester
	case c.denied.has(in.From.Key):
		return wire.Denied
	case in.Introduction != nil:
		// Accept a second introduction too. It may be from a twin, which must hear of the first.
		return wire.Accepted
	case in.Credentials == nil:
		return c.guests.admit(in.From.Key, in.Round)
	case !adjacent(in.Round, c.round):
		// The clock has stepped, and the next BeginRound has yet to follow it.
		return wire.NotReady
	}
	first := c.ledgerOf(in).get(in.From.Key, in.Round)
	if first != nil && first.ReqCom == in.Credentials.Commit.ReqCom {
		return wire.Duplicate
	}
	return wire.Accepted
}

// ledgerOf returns the ledger for a request's kind. There are two, so that a staker can make one reservation and one
// heartbeat in a round.
func (c *Core) ledgerOf(in Incoming) *answered {
	if in.Reservation != nil {
		return &c.reserved
	}
	return &c.answered
}

func (c *Core) screenCredentials(in Incoming) wire.Refusal {
	// Require a record from the request's round. Commits travel with records, so a commit whose record is about to
	// expire would never be relayed, and its sender could cheat unseen.
	if in.Record().Time().Before(c.cfg.RoundStart(in.Round)) {
		return wire.ExpiredRecord
	}
	// The quota goes by the root that the requester cites, so both sides agree on it when the root changes.
	stakers, refusal := c.screen(in.Record(), in.Arrived)
	if refusal != wire.Accepted || in.Credentials == nil {
		return refusal
	}
	size := NewSize(c.cfg.TableFactor, stakers)
	recipient := c.cfg.Self
	if in.Reservation != nil {
		if int64(in.Credentials.Opening.Position) >= int64(size.ClaimPositions()) {
			return wire.OverQuota
		}
		recipient = in.Reservation.Blind(recipient)
	}
	return c.cfg.Crypto.CheckOpening(in.Credentials.Commit.ReqCom, size.Quota, recipient, in.Credentials.Opening)
}

// checkRecords refuses the stakers' requests whose record is forged.
func (r *requests) checkRecords(crypto Crypto) {
	positions := make([]int, 0, len(r.batch))
	records := make([]*wire.NetRecord, 0, len(r.batch))
	for i, in := range r.batch {
		if r.refusals[i] == wire.Accepted && in.Record() != nil {
			positions = append(positions, i)
			records = append(records, in.Record())
		}
	}
	for j, refusal := range crypto.CheckRecords(records) {
		r.refusals[positions[j]] = refusal
	}
}

// checkShares refuses those of the remaining requests whose share is forged.
func (r *requests) checkShares(crypto Crypto) {
	positions := make([]int, 0, len(r.batch))
	senders := make([]keys.NetPk, 0, len(r.batch))
	commits := make([]*wire.Commit, 0, len(r.batch))
	for i, in := range r.batch {
		if r.refusals[i] == wire.Accepted && in.Credentials != nil {
			positions = append(positions, i)
			senders = append(senders, in.From.Key)
			commits = append(commits, in.Credentials.Commit)
		}
	}
	for j, valid := range crypto.CheckCommits(senders, commits) {
		if !valid {
			r.refusals[positions[j]] = wire.BadShareProof
		}
	}
}

// accept admits a verified request, and compares its commit with those that the staker is known to have made.
func (c *Core) accept(in Incoming) wire.Refusal {
	// Admit the request again, since an earlier request of the batch may have come from the same key.
	refusal := c.admit(in)
	if refusal != wire.Accepted || in.Credentials == nil {
		return refusal
	}
	key := in.From.Key
	commit := in.Credentials.Commit
	first := cmp.Or(c.answered.get(key, in.Round), c.reserved.get(key, in.Round))
	if first != nil && first.ReqCom != commit.ReqCom {
		c.convict(key, first, commit, in.Arrived)
		return wire.Denied
	}
	held := c.gossip.get(key)
	if held != nil && c.holdVerified(held, commit, in.Arrived) {
		return wire.Denied
	}
	shown := visit{record: in.Credentials.Record, commit: commit}
	if in.Reservation != nil {
		c.reserved.put(in.Round, shown, c.size.ClaimPositions())
	} else {
		c.answered.put(in.Round, shown, c.size.Quota)
	}
	return wire.Accepted
}
