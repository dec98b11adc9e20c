package main

import (
	"sync/atomic"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/verifier"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/internal/foundation/base/cputime"
)

// meter is a node's real verifier with a stopwatch.
type meter struct {
	*verifier.Verifier // only for the methods that use no cache
	cfg                verifier.Config
	current            atomic.Pointer[verifier.Verifier]
	spent              *atomic.Int64
	commits            *commitTally
	peers              map[keys.NetPk]bool
}

var _ core.Crypto = (*meter)(nil)

func (m *meter) forget() { m.current.Store(verifier.New(m.cfg)) }

// Score makes the warm-up's slice exactly the node's peers, who have proofs.
func (m *meter) Score(seed wire.Seed, key keys.NetPk) uint64 {
	switch {
	case seed != earlierSeed:
		return score(seed, key)
	case m.peers[key]:
		return score(seed, key) / 2
	}
	return score(seed, key) | 1<<63
}

func (m *meter) CheckRecords(records []*wire.NetRecord) (refusals []wire.Refusal) {
	m.spent.Add(int64(cputime.OnThread(func() { refusals = m.current.Load().CheckRecords(records) })))
	return refusals
}

func (m *meter) CheckCommits(netPks []keys.NetPk, commits []*wire.Commit) (valid []bool) {
	spent := cputime.OnThread(func() { valid = m.current.Load().CheckCommits(netPks, commits) })
	m.spent.Add(int64(spent))
	m.commits.note(len(commits), spent)
	return valid
}

func (m *meter) Offender(proof *wire.SlashProof) (offender keys.StakeID) {
	m.commits.recovering.Add(int64(cputime.OnThread(func() { offender = m.Verifier.Offender(proof) })))
	return offender
}

// commitTally is what a round's commits have cost.
type commitTally struct {
	checked atomic.Int64
	// Relayed commits are checked one at a time, and so are a few of the requests'.
	singles, singlesTime atomic.Int64
	recovering           atomic.Int64
}

func (t *commitTally) note(commits int, spent time.Duration) {
	t.checked.Add(int64(commits))
	if commits == 1 {
		t.singles.Add(1)
		t.singlesTime.Add(int64(spent))
	}
}

func (t *commitTally) reset() {
	for _, counter := range []*atomic.Int64{&t.checked, &t.singles, &t.singlesTime, &t.recovering} {
		counter.Store(0)
	}
}

// beyond is the time that went to other commits than those of so many requests.
func (t *commitTally) beyond(requests int64) time.Duration {
	perSingle := t.singlesTime.Load() / max(t.singles.Load(), 1)
	return time.Duration((t.checked.Load()-requests)*perSingle + t.recovering.Load())
}
