package core

import (
	"slices"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/wire"
)

const (
	// The rounds that are relayed, and the next, which a faster clock has reached.
	commitWindow = wire.MaxCommits + 1
	// A relay is not blamed for forged commits, but only so many are worth checking.
	maxForgeriesPerResponse = 4
	// How long one forgery makes us check every commit.
	waryRounds = 2 * commitWindow
)

type heldCommit struct {
	commit   *wire.Commit
	verified bool
	// answered is set once the key's request of that round has been served.
	answered bool
}

// commitLog holds one commit for each key and recent round. Its keys are staked: they were in the
// gossip table, or sent a valid request.
//
// Commits in peer records are hearsay, and nearly all are sound, so they are kept unchecked until
// two disagree. That would let forgeries crowd every log, so after meeting one the node turns wary:
// it checks commits before it keeps or relays them.
type commitLog struct {
	round    wire.Round
	byKey    map[keys.NetPk]*[commitWindow]heldCommit
	waryLeft int
}

func newCommitLog() commitLog {
	return commitLog{byKey: map[keys.NetPk]*[commitWindow]heldCommit{}}
}

func (l *commitLog) advance(round wire.Round) {
	l.round, l.waryLeft = round, max(l.waryLeft-1, 0)
	for key, slots := range l.byKey {
		for i, held := range slots {
			if held.commit != nil && !l.covers(held.commit.Round) {
				slots[i] = heldCommit{}
			}
		}
		if *slots == [commitWindow]heldCommit{} {
			delete(l.byKey, key)
		}
	}
}

func (l *commitLog) covers(round wire.Round) bool {
	return round <= l.round+1 && round+wire.MaxCommits > l.round
}

// answered reports whether the key has sent us a request lately.
func (l *commitLog) answered(key keys.NetPk) bool {
	slots := l.byKey[key]
	return slots != nil && slices.ContainsFunc(slots[:], func(held heldCommit) bool { return held.answered })
}

// get and put take only rounds that the log covers.
func (l *commitLog) get(key keys.NetPk, round wire.Round) heldCommit {
	if slots := l.byKey[key]; slots != nil {
		return slots[round%commitWindow]
	}
	return heldCommit{}
}

func (l *commitLog) put(key keys.NetPk, held heldCommit) {
	slots := l.byKey[key]
	if slots == nil {
		slots = new([commitWindow]heldCommit)
		l.byKey[key] = slots
	}
	slots[held.commit.Round%commitWindow] = held
}

func (l *commitLog) relay(key keys.NetPk) (commits []*wire.Commit) {
	slots := l.byKey[key]
	if slots == nil {
		return nil
	}
	for age := range wire.Round(wire.MaxCommits) {
		if held := slots[(l.round-age)%commitWindow]; held.commit != nil && (held.verified || l.waryLeft == 0) {
			commits = append(commits, held.commit)
		}
	}
	return commits
}

// hear takes in a relayed commit, and returns false if it turned out to be forged.
func (c *Core) hear(key keys.NetPk, commit *wire.Commit, now time.Time) bool {
	if !c.commits.covers(commit.Round) || c.denied.has(key) {
		return true
	}
	if key == c.cfg.Self {
		return c.hearOwn(commit)
	}
	held := c.commits.get(key, commit.Round)
	switch {
	case held.verified && held.commit.ReqCom == commit.ReqCom:
		// A key has one share for each ReqCom, so this is the same statement or worthless.
		return true
	case c.commits.waryLeft == 0 && held.commit == nil:
		c.commits.put(key, heldCommit{commit: commit})
		return true
	case c.commits.waryLeft == 0 && *held.commit == *commit:
		return true
	case !c.checkCommit(key, commit):
		c.commits.waryLeft = waryRounds
		return false
	}
	c.acceptVerified(key, commit, now)
	return true
}

// acceptVerified logs a sound commit, and returns false if it is the key's second of that round.
func (c *Core) acceptVerified(key keys.NetPk, commit *wire.Commit, now time.Time) bool {
	if held := c.commits.get(key, commit.Round); held.commit != nil && held.commit.ReqCom != commit.ReqCom {
		if held.verified || c.checkCommit(key, held.commit) {
			proof := &wire.SlashProof{NetPk: key, First: held.commit, Second: commit}
			if offender := c.cfg.Crypto.Offender(proof); c.stakes.Holds(offender, now) {
				c.deny(proof, offender)
			}
			return false
		}
		c.commits.waryLeft = waryRounds
	}
	c.commits.put(key, heldCommit{commit: commit, verified: true})
	return true
}

// hearOwn never logs the commit: beside ours it would be evidence against us.
func (c *Core) hearOwn(commit *wire.Commit) bool {
	if !c.cfg.Foreign(commit.Round, commit.ReqCom) {
		return true
	}
	if !c.checkCommit(c.cfg.Self, commit) {
		return false
	}
	c.events.Twin = commit
	return true
}
