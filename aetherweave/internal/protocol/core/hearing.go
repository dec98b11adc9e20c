package core

import (
	"slices"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// A relay is not blamed for forged commits, so these limits bound how many the node checks in one response.
const (
	maxDisputesPerResponse = 4
	// Once a stake's secret is known, anyone can make forgeries that look like evidence. With fewer checks than this, a
	// third of the stake could use those to delay real evidence.
	maxAccusationsPerResponse = 16
)

// hearing counts the checks that one response's commits have cost. It lasts across readings, since the core reads a
// response again after each batch of verdicts.
type hearing struct {
	now time.Time
	// accusations are commits that would be evidence. They count apart from disputes, so that plain forgeries cannot
	// use up their checks.
	disputes, accusations checks
	// news is this response's entry in Reading.News.
	news int
}

func (h *hearing) resume(now time.Time) {
	h.now = now
	h.disputes.left = maxDisputesPerResponse - len(h.disputes.forged)
	h.accusations.left = maxAccusationsPerResponse - len(h.accusations.forged)
}

// checks is one response's allowance of pairings. A forgery uses one up. A commit that waits for its verdict holds one
// until then.
type checks struct {
	forged []*wire.Commit
	left   int
}

// judgeWithin judges a commit, but leaves it undecided once its response has used up its checks.
func (c *Core) judgeWithin(spent *checks, key keys.NetPk, commit *wire.Commit) verdict {
	if slices.Contains(spent.forged, commit) {
		return counterfeit
	}
	if spent.left <= 0 {
		return undecided
	}
	found := c.judgeCommit(key, commit)
	if found != genuine {
		spent.left--
	}
	if found == counterfeit {
		spent.forged = append(spent.forged, commit)
	}
	return found
}
