package core

import (
	"slices"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// Commits in peer records are hearsay. Nearly all are sound, so the node keeps and relays them unchecked until two
// disagree. A forgery then costs a check for its own key and round, and never for another. Once the commit of a key and
// round is verified, only evidence can cost another pairing there. Evidence is two shares that reveal a stake, which no
// third party can make.

// commitWindow is how many rounds' commits a table keeps for a key. It covers the rounds that are relayed, and also the
// next round, whose requests come from faster clocks.
const commitWindow = wire.MaxCommits + 1

// roundCommits holds one commit of a key for each round of the window.
type roundCommits struct {
	held     [commitWindow]*wire.Commit
	verified [commitWindow]bool
}

func (r *roundCommits) get(round wire.Round) (commit *wire.Commit, verified bool) {
	i := round % commitWindow
	return r.held[i], r.verified[i]
}

func (r *roundCommits) put(commit *wire.Commit, verified bool) {
	i := commit.Round % commitWindow
	r.held[i] = commit
	r.verified[i] = verified
}

// empty drops a round's commit. If verified is set, only a verified commit can take its place.
func (r *roundCommits) empty(round wire.Round, verified bool) {
	i := round % commitWindow
	r.held[i] = nil
	r.verified[i] = verified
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
func (c *Core) appendRelayed(to []*wire.Commit, commits *roundCommits) []*wire.Commit {
	for age := range wire.Round(wire.MaxCommits) {
		if commit, _ := commits.get(c.round - age); commit != nil {
			to = append(to, commit)
		}
	}
	return to
}

// hearAll takes in one response's commits for the keys in the gossip table, and for the node's own key. It also counts
// the stakers of the slice that no earlier response of the round has shown.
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
	// Messages share their commits by pointer, so comparing pointers recognises most of them.
	if slices.Contains(e.commits.held[:], commit) {
		return false
	}
	// Ignore hearsay about the next round. No node holds a commit for it yet, so a forgery would spread a round ahead
	// of the real commit.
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

// revealsStake reports whether two commits reveal the secret of a stake that the contract holds. That is the part of a
// slash proof's check that takes no pairing.
func (c *Core) revealsStake(key keys.NetPk, first, second *wire.Commit, now time.Time) bool {
	proof := wire.SlashProof{NetPk: key, First: first, Second: second}
	return first.ReqCom != second.ReqCom && c.stakes.Holds(c.cfg.Crypto.Offender(&proof), now)
}

// settleDispute handles a commit that differs from the unchecked one of its round, but is no evidence beside it. It
// keeps whichever is genuine. After that, the node holds and relays no unchecked commit for that key and round.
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

// holdVerified keeps a genuine commit. If the key has made another in that round, it convicts the key instead.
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

// convict denies a key for two verified commits of one round, if they reveal a stake that the contract holds.
func (c *Core) convict(key keys.NetPk, first, second *wire.Commit, now time.Time) {
	proof := &wire.SlashProof{NetPk: key, First: first, Second: second}
	offender := c.cfg.Crypto.Offender(proof)
	if c.stakes.Holds(offender, now) {
		c.deny(proof, offender)
	}
}

// hearOwn reports a twin if a commit under the node's own key is genuine and the node did not make it. It never stores
// that commit, which beside the node's own would be evidence against the node.
func (c *Core) hearOwn(h *hearing, commit *wire.Commit) {
	foreign := c.inWindow(commit.Round) && c.cfg.Foreign(commit.Round, commit.ReqCom)
	if foreign && c.judgeWithin(&h.accusations, c.cfg.Self, commit) == genuine {
		c.events.Twin = commit
	}
}
