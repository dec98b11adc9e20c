package main

import (
	"slices"
	"sync/atomic"

	"github.com/aetherweave/aetherweave/aetherweave/internal/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/field"
	"github.com/aetherweave/aetherweave/aetherweave/internal/groth16"
	"github.com/aetherweave/aetherweave/aetherweave/internal/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/staketree"
	"github.com/aetherweave/aetherweave/aetherweave/internal/verifier"
	"github.com/aetherweave/aetherweave/aetherweave/internal/wire"
	"github.com/aetherweave/aetherweave/aetherweave/internal/zk"
	"github.com/aetherweave/aetherweave/internal/cputime"
)

// meter is a node's real verifier with a stopwatch.
type meter struct {
	*verifier.Verifier // only for the methods that use no cache
	cfg                verifier.Config
	current            atomic.Pointer[verifier.Verifier]
	spent              *atomic.Int64
}

var _ core.Crypto = (*meter)(nil)

func (m *meter) forget() { m.current.Store(verifier.New(m.cfg)) }

// Score widens the warm-up's slice, so that the table holds a full quota of peers.
func (m *meter) Score(seed wire.Seed, key keys.NetPk) uint64 {
	if seed == earlierSeed {
		return score(seed, key) / 2
	}
	return score(seed, key)
}

func (m *meter) CheckRecords(records []*wire.NetRecord) (refusals []wire.Refusal) {
	m.spent.Add(int64(cputime.OnThread(func() { refusals = m.current.Load().CheckRecords(records) })))
	return refusals
}

func (m *meter) CheckCommits(netPks []keys.NetPk, commits []*wire.Commit) (valid []bool) {
	m.spent.Add(int64(cputime.OnThread(func() { valid = m.current.Load().CheckCommits(netPks, commits) })))
	return valid
}

// borrowed verifies one valid claim in the place of each that it is given. The cost is the same, and
// a network of a million needs no twelve thousand proofs.
type borrowed struct {
	key   *groth16.VerifyingKey
	claim groth16.Claim
}

func (b borrowed) VerifyBatch(claims []groth16.Claim) []bool {
	return b.key.VerifyBatch(slices.Repeat([]groth16.Claim{b.claim}, len(claims)))
}

func borrowProofs(cfg *verifier.Config) error {
	system, secret := zk.Development(), keys.Generate()
	var tree staketree.Tree
	tree.Assign(1, func(int) field.Element { return field.Element(secret.StakeID()) })
	proof, err := system.ProveStake(secret, tree.Root(), tree.Path(0))
	if err != nil {
		return err
	}
	commit, err := system.Commit(secret, network, round, wire.ReqCom(field.Digest(nil)))
	if err != nil {
		return err
	}
	cfg.Stake = borrowed{system.Stake, zk.StakeClaim(secret.Public(), tree.Root(), &proof)}
	cfg.Share = borrowed{system.Share, zk.ShareClaim(secret.Public(), network, commit)}
	return nil
}
