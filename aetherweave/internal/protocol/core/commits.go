package core

import (
	"slices"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// Commits in peer records are hearsay, and nearly all are sound, so they are kept unchecked until
// two disagree. That would let forgeries crowd every table, so after meeting one the node
// checks every commit before it keeps or relays it.
const (
	// The rounds that are relayed, and the next, which a faster clock has reached.
	commitWindow = wire.MaxCommits + 1
	// A relay is not blamed for forged commits, but only so many are worth checking.
	maxForgeriesPerResponse = 4
	// How long one forgery makes us check every commit.
	checkAllRounds = 2 * commitWindow
)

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

func (c *Core) inWindow(round wire.Round) bool {
	return round <= c.round+1 && round+wire.MaxCommits > c.round
}

// moveWindow drops the commits that the new round leaves outside it.
func (c *Core) moveWindow(last wire.Round) {
	c.checkAllFor = max(c.checkAllFor-1, 0)
	for age := range wire.Round(commitWindow) {
		round := last + 1 - age
		if !c.inWindow(round) {
			c.gossip.dropCommits(round)
			c.witnessed.dropCommits(round)
		}
	}
}

func (t *table) dropCommits(round wire.Round) {
	slot := round % commitWindow
	for i := range t.entries {
		commits := &t.entries[i].commits
		commits.held[slot] = nil
		commits.verified[slot] = false
	}
}

// trustsRelays reports that no forged commit has been met lately.
func (c *Core) trustsRelays() bool { return c.checkAllFor == 0 }

// appendRelayed appends the commits that travel with a key's record.
func (c *Core) appendRelayed(to []*wire.Commit, slots *commitSlots) []*wire.Commit {
	for age := range wire.Round(wire.MaxCommits) {
		commit, verified := slots.get(c.round - age)
		if commit != nil && (verified || c.trustsRelays()) {
			to = append(to, commit)
		}
	}
	return to
}

// finding is what has come of a commit.
type finding uint8

const (
	nothingAmiss finding = iota
	forgery
	// convicted means that it was its key's second of a round, and the key has left the table.
	convicted
)

// hearAll takes in one response's commits of the keys in the gossip table, and of our own.
func (c *Core) hearAll(records []wire.PeerRecord, scores []uint64, now time.Time) {
	forgeries := 0
	for i := range records {
		key := &records[i].Record.NetPk
		held := c.gossip.find(key, scores[i])
		if held == nil && *key != c.cfg.Self {
			continue
		}
		for _, commit := range records[i].Commits {
			found := c.hear(held, commit, now)
			if found == convicted {
				break
			}
			if found == forgery {
				forgeries++
			}
			if forgeries == maxForgeriesPerResponse {
				return
			}
		}
	}
}

// hear is the part of the paper's ReceiveNewRecord that compares commits. A nil entry stands for our own key.
func (c *Core) hear(e *entry, commit *wire.Commit, now time.Time) finding {
	// Messages share their commits, so most need not be read to be known.
	if e != nil && c.trustsRelays() && slices.Contains(e.commits.held[:], commit) {
		return nothingAmiss
	}
	if !c.inWindow(commit.Round) {
		return nothingAmiss
	}
	if e == nil {
		return c.hearOwn(commit)
	}

	held, verified := e.commits.get(commit.Round)
	switch {
	case c.trustsRelays() && held == nil:
		e.commits.put(commit, false)
		return nothingAmiss
	case c.trustsRelays() && *held == *commit:
		return nothingAmiss
	case verified && held.ReqCom == commit.ReqCom:
		// A key has one share for each ReqCom, so this is the same statement or worthless.
		return nothingAmiss
	}

	switch c.judgeCommit(e.record.NetPk, commit) {
	case genuine:
		return c.holdVerified(e, commit, now)
	case counterfeit:
		c.checkAllFor = checkAllRounds
		return forgery
	}
	return nothingAmiss
}

// holdVerified keeps a genuine commit, unless it is the key's second of that round.
func (c *Core) holdVerified(e *entry, commit *wire.Commit, now time.Time) finding {
	held, verified := e.commits.get(commit.Round)
	if held == nil || held.ReqCom == commit.ReqCom {
		e.commits.put(commit, true)
		return nothingAmiss
	}

	rival := genuine
	if !verified {
		rival = c.judgeCommit(e.record.NetPk, held)
	}
	switch rival {
	case genuine:
		c.convict(e.record.NetPk, held, commit, now)
		return convicted
	case counterfeit:
		c.checkAllFor = checkAllRounds
		e.commits.put(commit, true)
	}
	return nothingAmiss
}

// convict takes two verified commits of one round.
func (c *Core) convict(key keys.NetPk, first, second *wire.Commit, now time.Time) {
	proof := &wire.SlashProof{NetPk: key, First: first, Second: second}
	offender := c.cfg.Crypto.Offender(proof)
	if c.stakes.Holds(offender, now) {
		c.deny(proof, offender)
	} else {
		// Its stake is gone. Left in the table, it could be convicted again and again.
		c.gossip.remove(key)
	}
}

// hearOwn never keeps the commit: beside ours it would be evidence against us.
func (c *Core) hearOwn(commit *wire.Commit) finding {
	if !c.cfg.Foreign(commit.Round, commit.ReqCom) {
		return nothingAmiss
	}
	switch c.judgeCommit(c.cfg.Self, commit) {
	case genuine:
		c.events.Twin = commit
	case counterfeit:
		return forgery
	}
	return nothingAmiss
}
