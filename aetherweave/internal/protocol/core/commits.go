package core

import (
	"slices"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// Commits in peer records are hearsay, and nearly all are sound, so they are kept and relayed unchecked until
// two disagree. A forgery then costs the check of its own slot, and never of another. Once a slot's commit is
// verified, only evidence can cost a pairing there: two shares that reveal a stake, which no third party can make.

// The rounds that are relayed, and the next, whose requests come from faster clocks.
const commitWindow = wire.MaxCommits + 1

// commitSlots holds one commit of a key for each round of the window.
type commitSlots struct {
	held     [commitWindow]*wire.Commit
	verified [commitWindow]bool
}

func (s *commitSlots) get(round wire.Round) (commit *wire.Commit, verified bool) {
	slot := round % commitWindow
	return s.held[slot], s.verified[slot]
}

func (s *commitSlots) put(commit *wire.Commit, verified bool) {
	slot := commit.Round % commitWindow
	s.held[slot] = commit
	s.verified[slot] = verified
}

// empty can leave a slot to take verified commits only.
func (s *commitSlots) empty(round wire.Round, verified bool) {
	slot := round % commitWindow
	s.held[slot] = nil
	s.verified[slot] = verified
}

func (c *Core) inWindow(round wire.Round) bool {
	return round <= c.round+1 && round+wire.MaxCommits > c.round
}

// moveWindow drops the commits that the new round leaves outside it.
func (c *Core) moveWindow(last wire.Round) {
	for age := range wire.Round(commitWindow) {
		round := last + 1 - age
		if !c.inWindow(round) {
			c.gossip.dropCommits(round)
			c.witnessed.dropCommits(round)
		}
	}
}

func (t *table) dropCommits(round wire.Round) {
	for i := range t.entries {
		t.entries[i].commits.empty(round, false)
	}
}

// appendRelayed appends the commits that travel with a key's record.
func (c *Core) appendRelayed(to []*wire.Commit, slots *commitSlots) []*wire.Commit {
	for age := range wire.Round(wire.MaxCommits) {
		if commit, _ := slots.get(c.round - age); commit != nil {
			to = append(to, commit)
		}
	}
	return to
}

// hearAll takes in one response's commits of the keys in the gossip table, and of our own. It also counts the news.
func (c *Core) hearAll(h *hearing, records []wire.PeerRecord, scores []uint64) {
	for i := range records {
		key := &records[i].Record.NetPk
		held := c.gossip.find(key, scores[i])
		if held != nil && !held.told && c.gossip.heardInSlice(held) {
			held.told = true
			h.news++
		}
		for _, commit := range records[i].Commits {
			if held == nil && *key == c.cfg.Self {
				c.hearOwn(h, commit)
			}
			if held != nil && c.hear(h, held, commit) {
				break
			}
		}
	}
}

// hear is the part of the paper's ReceiveNewRecord that compares commits. A key that is convicted leaves the table.
func (c *Core) hear(h *hearing, e *entry, commit *wire.Commit) (convicted bool) {
	// Messages share their commits, so most need not be read to be known.
	if slices.Contains(e.commits.held[:], commit) {
		return false
	}
	// The next round's slots are empty everywhere, so a forgery in one would be a round ahead of the real thing.
	if commit.Round > c.round || !c.inWindow(commit.Round) {
		return false
	}

	key := e.record.NetPk
	held, verified := e.commits.get(commit.Round)
	switch {
	case held == nil && !verified:
		e.commits.put(commit, false)
	case held == nil:
		if c.judgeWithin(&h.disputes, key, commit) == genuine {
			e.commits.put(commit, true)
		}
	case *held == *commit:
	case c.revealsStake(key, held, commit, h.now):
		return c.judgeWithin(&h.accusations, key, commit) == genuine && c.holdVerified(e, commit, h.now)
	case !verified:
		c.settleDispute(h, e, commit)
	}
	return false
}

// revealsStake is the part of a slash proof's check that takes no pairing.
func (c *Core) revealsStake(key keys.NetPk, first, second *wire.Commit, now time.Time) bool {
	proof := wire.SlashProof{NetPk: key, First: first, Second: second}
	return first.ReqCom != second.ReqCom && c.stakes.Holds(c.cfg.Crypto.Offender(&proof), now)
}

// settleDispute is for a commit that is no evidence beside the unchecked one of its slot. After it the slot
// holds and relays nothing unchecked.
func (c *Core) settleDispute(h *hearing, e *entry, commit *wire.Commit) {
	key := e.record.NetPk
	switch c.judgeWithin(&h.disputes, key, commit) {
	case genuine:
		e.commits.put(commit, true)
	case counterfeit:
		held, _ := e.commits.get(commit.Round)
		switch c.judgeCommit(key, held) {
		case genuine:
			e.commits.put(held, true)
		case counterfeit:
			e.commits.empty(commit.Round, true)
		}
	}
}

// holdVerified keeps a genuine commit, unless it is the key's second of that round.
func (c *Core) holdVerified(e *entry, commit *wire.Commit, now time.Time) (convicted bool) {
	key := e.record.NetPk
	held, verified := e.commits.get(commit.Round)
	if held == nil || !c.revealsStake(key, held, commit, now) {
		e.commits.put(commit, true)
		return false
	}

	rival := genuine
	if !verified {
		rival = c.judgeCommit(key, held)
	}
	switch rival {
	case genuine:
		c.convict(key, held, commit, now)
	case counterfeit:
		e.commits.put(commit, true)
	}
	return rival == genuine
}

// convict takes two verified commits of one round.
func (c *Core) convict(key keys.NetPk, first, second *wire.Commit, now time.Time) {
	proof := &wire.SlashProof{NetPk: key, First: first, Second: second}
	offender := c.cfg.Crypto.Offender(proof)
	if c.stakes.Holds(offender, now) {
		c.deny(proof, offender)
	}
}

// hearOwn never keeps the commit: beside ours it would be evidence against us.
func (c *Core) hearOwn(h *hearing, commit *wire.Commit) {
	foreign := c.inWindow(commit.Round) && c.cfg.Foreign(commit.Round, commit.ReqCom)
	if foreign && c.judgeWithin(&h.accusations, c.cfg.Self, commit) == genuine {
		c.events.Twin = commit
	}
}
