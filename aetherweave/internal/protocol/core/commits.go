package core

import (
	"slices"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// Commits in peer records are hearsay, and nearly all are sound, so they are kept unchecked until
// two disagree. That would let forgeries crowd every table, so after meeting one the node turns
// wary: it checks commits before it keeps or relays them.
const (
	// The rounds that are relayed, and the next, which a faster clock has reached.
	commitWindow = wire.MaxCommits + 1
	// A relay is not blamed for forged commits, but only so many are worth checking.
	maxForgeriesPerResponse = 4
	// How long one forgery makes us check every commit.
	waryRounds = 2 * commitWindow
)

// commitSlots holds one commit of a key for each round of the window.
type commitSlots struct {
	held     [commitWindow]*wire.Commit
	verified [commitWindow]bool
}

func (s *commitSlots) get(round wire.Round) (commit *wire.Commit, verified bool) {
	return s.held[round%commitWindow], s.verified[round%commitWindow]
}

func (s *commitSlots) put(commit *wire.Commit, verified bool) {
	s.held[commit.Round%commitWindow], s.verified[commit.Round%commitWindow] = commit, verified
}

func (c *Core) inWindow(round wire.Round) bool {
	return round <= c.round+1 && round+wire.MaxCommits > c.round
}

// moveWindow drops the commits that the new round leaves outside it.
func (c *Core) moveWindow(last wire.Round) {
	c.waryLeft = max(c.waryLeft-1, 0)
	for age := range wire.Round(commitWindow) {
		if round := last + 1 - age; !c.inWindow(round) {
			c.gossip.dropCommits(round)
			c.witnessed.dropCommits(round)
		}
	}
}

func (t *table) dropCommits(round wire.Round) {
	for i := range t.entries {
		slots := &t.entries[i].commits
		slots.held[round%commitWindow], slots.verified[round%commitWindow] = nil, false
	}
}

// appendRelayed appends the commits that travel with a key's record.
func (c *Core) appendRelayed(to []*wire.Commit, slots *commitSlots) []*wire.Commit {
	for age := range wire.Round(wire.MaxCommits) {
		if commit, verified := slots.get(c.round - age); commit != nil && (verified || c.waryLeft == 0) {
			to = append(to, commit)
		}
	}
	return to
}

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
			// Cores in one process share their messages, and need not read one to know it.
			if (held != nil && c.waryLeft == 0 && slices.Contains(held.commits.held[:], commit)) || !c.inWindow(commit.Round) {
				continue
			}
			var sound, cheats bool
			if held == nil {
				sound = c.hearOwn(commit)
			} else {
				sound, cheats = c.hear(held, commit, now)
			}
			if !sound {
				if forgeries++; forgeries == maxForgeriesPerResponse {
					return
				}
			}
			if cheats {
				break // its entry has left the table
			}
		}
	}
}

// hear takes in a relayed commit. sound is false if it turned out to be forged.
func (c *Core) hear(e *entry, commit *wire.Commit, now time.Time) (sound, cheats bool) {
	held, verified := e.commits.get(commit.Round)
	switch {
	case c.waryLeft == 0 && held == nil:
		e.commits.put(commit, false)
		return true, false
	case c.waryLeft == 0 && *held == *commit:
		return true, false
	case verified && held.ReqCom == commit.ReqCom:
		// A key has one share for each ReqCom, so this is the same statement or worthless.
		return true, false
	case !c.checkCommit(e.record.NetPk, commit):
		c.waryLeft = waryRounds
		return false, false
	}
	return true, !c.holdVerified(e, commit, now)
}

// holdVerified keeps a sound commit, and returns false if it is the key's second of that round.
func (c *Core) holdVerified(e *entry, commit *wire.Commit, now time.Time) bool {
	if held, verified := e.commits.get(commit.Round); held != nil && held.ReqCom != commit.ReqCom {
		if verified || c.checkCommit(e.record.NetPk, held) {
			c.convict(e.record.NetPk, held, commit, now)
			return false
		}
		c.waryLeft = waryRounds
	}
	e.commits.put(commit, true)
	return true
}

// convict takes two verified commits of one round.
func (c *Core) convict(key keys.NetPk, first, second *wire.Commit, now time.Time) {
	proof := &wire.SlashProof{NetPk: key, First: first, Second: second}
	if offender := c.cfg.Crypto.Offender(proof); c.stakes.Holds(offender, now) {
		c.deny(proof, offender)
	} else {
		// Its stake is gone. Left in the table, it could be convicted again and again.
		c.gossip.remove(key)
	}
}

// hearOwn never keeps the commit: beside ours it would be evidence against us.
func (c *Core) hearOwn(commit *wire.Commit) (sound bool) {
	if !c.cfg.Foreign(commit.Round, commit.ReqCom) {
		return true
	}
	if !c.checkCommit(c.cfg.Self, commit) {
		return false
	}
	c.events.Twin = commit
	return true
}
