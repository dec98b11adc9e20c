package core

import (
	"slices"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// A relay is not blamed for forged commits, but only so many are worth checking.
const (
	maxDisputesPerResponse = 4
	// A stake whose secret is out lets anyone make forgeries that pass for evidence. With fewer checks
	// than this, a third of the stake could delay real evidence with them.
	maxAccusationsPerResponse = 16
)

// hearing is what a response's commits have cost. The core reads a response again after each batch of verdicts.
type hearing struct {
	now time.Time
	// Would-be evidence counts apart, so that plain forgeries cannot use up its checks.
	disputes, accusations checks
	// news is the Reading's.
	news int
}

func (h *hearing) resume(now time.Time) {
	h.now = now
	h.disputes.left = maxDisputesPerResponse - len(h.disputes.forged)
	h.accusations.left = maxAccusationsPerResponse - len(h.accusations.forged)
}

// checks are used up by forgeries, and held by the commits that wait for a verdict.
type checks struct {
	forged []*wire.Commit
	left   int
}

// judgeWithin leaves a commit undecided once its response has wasted enough checks.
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
