package main

import (
	"sync/atomic"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/verifier"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/internal/base/cputime"
)

// meter is a node's real verifier with a stopwatch.
type meter struct {
	*verifier.Verifier // only for the methods that use no cache
	cfg                verifier.Config
	current            atomic.Pointer[verifier.Verifier]
	spent, commits     *atomic.Int64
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
	m.commits.Add(int64(len(commits)))
	m.spent.Add(int64(cputime.OnThread(func() { valid = m.current.Load().CheckCommits(netPks, commits) })))
	return valid
}
