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

// Inquiry lets the caller do the pairings that the core finds it needs, while others use the core. The
// zero value is an empty one.
type Inquiry struct {
	verdicts map[keyedCommit]verdict
	// questions has a list for each response.
	questions [][]keyedCommit
	// waits is set if the core is to leave an undecided commit for later, and not check it itself.
	waits bool
}

// Open reports that the core waits for Settle.
func (q *Inquiry) Open() bool {
	for _, list := range q.questions {
		if len(list) > 0 {
			return true
		}
	}
	return false
}

// Settle checks the commits that the core has asked about. It needs no core.
func (q *Inquiry) Settle(crypto Crypto) {
	for _, list := range q.questions {
		forgeries := 0
		for _, question := range list {
			if q.decide(crypto, question) == counterfeit {
				forgeries++
			}
			if forgeries == maxForgeriesPerResponse {
				break
			}
		}
	}
	q.questions = nil
}

func (q *Inquiry) decide(crypto Crypto, question keyedCommit) verdict {
	if q.verdicts == nil {
		q.verdicts = map[keyedCommit]verdict{}
	}
	if q.verdicts[question] == undecided {
		q.verdicts[question] = check(crypto, question.key, &question.commit)
	}
	return q.verdicts[question]
}

func (q *Inquiry) beginResponse() {
	q.questions = append(q.questions, nil)
}

// judgeCommit is the one place where the core asks whether a relayed commit is genuine.
func (c *Core) judgeCommit(key keys.NetPk, commit *wire.Commit) verdict {
	q := c.inquiry
	if q == nil {
		return check(c.cfg.Crypto, key, commit)
	}
	question := keyedCommit{key: key, commit: *commit}
	if !q.waits {
		return q.decide(c.cfg.Crypto, question)
	}
	if q.verdicts[question] == undecided {
		last := len(q.questions) - 1
		q.questions[last] = append(q.questions[last], question)
	}
	return q.verdicts[question]
}

func check(crypto Crypto, key keys.NetPk, commit *wire.Commit) verdict {
	if crypto.CheckCommits([]keys.NetPk{key}, []*wire.Commit{commit})[0] {
		return genuine
	}
	return counterfeit
}
