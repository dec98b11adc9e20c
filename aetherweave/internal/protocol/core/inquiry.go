package core

import (
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// verdict is what is known of a commit's share proof.
type verdict uint8

const (
	undecided verdict = iota
	genuine
	counterfeit
)

// keyedCommit is a commit with the key that is said to have made it.
type keyedCommit struct {
	key    keys.NetPk
	commit wire.Commit
}

// inquiry collects the commits that the core needs checked, and their verdicts. It lets a Port do those pairings while
// others use the core. The zero value is an empty inquiry.
type inquiry struct {
	verdicts map[keyedCommit]verdict
	pending  []keyedCommit
	// waits is set if the core is to leave an undecided commit for later, and not check it itself.
	waits bool
}

// open reports whether any commit is waiting for settle.
func (q *inquiry) open() bool { return len(q.pending) > 0 }

// settle checks the commits that the core has asked about. It needs no core.
func (q *inquiry) settle(crypto Crypto) {
	for _, asked := range q.pending {
		q.decide(crypto, asked)
	}
	q.pending = nil
}

func (q *inquiry) decide(crypto Crypto, asked keyedCommit) verdict {
	if q.verdicts == nil {
		q.verdicts = map[keyedCommit]verdict{}
	}
	if q.verdicts[asked] == undecided {
		q.verdicts[asked] = check(crypto, asked.key, &asked.commit)
	}
	return q.verdicts[asked]
}

// judgeCommit is the one place where the core asks whether a relayed commit is genuine.
func (c *Core) judgeCommit(key keys.NetPk, commit *wire.Commit) verdict {
	q := c.inquiry
	if q == nil {
		return check(c.cfg.Crypto, key, commit)
	}
	asked := keyedCommit{key: key, commit: *commit}
	if !q.waits {
		return q.decide(c.cfg.Crypto, asked)
	}
	if q.verdicts[asked] == undecided {
		q.pending = append(q.pending, asked)
	}
	return q.verdicts[asked]
}

func check(crypto Crypto, key keys.NetPk, commit *wire.Commit) verdict {
	if crypto.CheckCommits([]keys.NetPk{key}, []*wire.Commit{commit})[0] {
		return genuine
	}
	return counterfeit
}
