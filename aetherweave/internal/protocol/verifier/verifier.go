// Package verifier is the real cryptography behind core.Crypto.
//
// A Verifier checks a record's key, signature and address first, and then verifies the stake proofs of a whole batch
// together. It remembers each key's last valid proof, so a staker normally costs one such check in a stake epoch.
package verifier

import (
	"encoding/binary"

	"github.com/dchest/siphash"
	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/field"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/groth16"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/recipients"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/zk"
	"github.com/aetherweave/aetherweave/internal/foundation/base/bounded"
)

// rememberedStakers bounds the cache of verified stakers, which takes about 20 MB when full.
const rememberedStakers = 1 << 16

// Config is what a Verifier is made from.
type Config struct {
	Stake, Share *groth16.VerifyingKey
	Network      wire.NetworkID
	// ValidAddress is the application's check of the address payload.
	ValidAddress func(keys.NetPk, []byte) bool
}

// Verifier implements core.Crypto. It is not safe for concurrent use.
type Verifier struct {
	cfg     Config
	stakers *lru.Cache[keys.NetPk, staker]
}

// staker is a key whose stake proof has been verified. A staker uses one proof for a whole stake epoch.
type staker struct {
	key *keys.PublicKey
	// proven is a hash of the root and the proof's bytes. A bad proof must fail even for a statement that is known to
	// be true, because the peers that we relay the record to may have to check it.
	proven field.Element
}

// New returns a verifier that remembers nothing yet.
func New(cfg Config) *Verifier {
	return &Verifier{cfg: cfg, stakers: bounded.Cache[keys.NetPk, staker](rememberedStakers, nil)}
}

// Score is SipHash-2-4 of the key, keyed by the seed.
func (*Verifier) Score(seed wire.Seed, key keys.NetPk) uint64 {
	return siphash.Hash(binary.LittleEndian.Uint64(seed[:8]), binary.LittleEndian.Uint64(seed[8:]), key[:])
}

// Select implements core.Crypto.
func (v *Verifier) Select(to []int, seeds []wire.Seed, maxScore uint64, netPks []keys.NetPk) []int {
	return core.SelectByScore(v.Score, to, seeds, maxScore, netPks)
}

// CheckRecords implements core.Crypto.
func (v *Verifier) CheckRecords(records []*wire.NetRecord) []wire.Refusal {
	refusals := make([]wire.Refusal, len(records))
	var positions []int
	var unproven []staker
	var claims []groth16.Claim
	for i, record := range records {
		known := v.lookUp(record.NetPk)
		shown := field.Digest(record.StakeRoot[:], record.StakeProof[:])
		switch {
		case known.key == nil:
			refusals[i] = wire.BadKey
		case !record.StandsIn && !known.key.Verify(record.Digest(v.cfg.Network), record.Signature):
			refusals[i] = wire.BadSignature
		case !v.cfg.ValidAddress(record.NetPk, record.Address):
			refusals[i] = wire.BadAddress
		case known.proven != shown:
			positions = append(positions, i)
			unproven = append(unproven, staker{key: known.key, proven: shown})
			claims = append(claims, zk.StakeClaim(known.key, record.StakeRoot, &record.StakeProof))
		}
	}
	for i, valid := range v.cfg.Stake.VerifyBatch(claims) {
		if valid {
			v.stakers.Add(unproven[i].key.NetPk(), unproven[i])
		} else {
			refusals[positions[i]] = wire.BadStakeProof
		}
	}
	for i, refusal := range refusals {
		if refusal != wire.Accepted && !v.soundKey(records[i].NetPk) {
			refusals[i] = wire.BadKey
		}
	}
	return refusals
}

// AllSigned checks the records' signatures alone, as keys.AllAuthentic does. It is safe for concurrent use.
func AllSigned(network wire.NetworkID, records []*wire.NetRecord) bool {
	batch := make([]keys.Signed, len(records))
	for i, record := range records {
		batch[i] = keys.Signed{By: record.NetPk, Digest: record.Digest(network), Signature: record.Signature}
	}
	return keys.AllAuthentic(batch)
}

// soundKey reports whether a key passes the full check of Parse. A valid stake proof implies that, so only refused
// records need it.
func (v *Verifier) soundKey(netPk keys.NetPk) bool {
	if v.stakers.Contains(netPk) {
		return true
	}
	_, err := netPk.Parse()
	return err == nil
}

// CheckCommits implements core.Crypto.
func (v *Verifier) CheckCommits(netPks []keys.NetPk, commits []*wire.Commit) []bool {
	// A bad key's groth16.Claim stays empty, and fails for its lack of inputs.
	claims := make([]groth16.Claim, len(commits))
	for i, commit := range commits {
		if key := v.lookUp(netPks[i]).key; key != nil {
			claims[i] = zk.ShareClaim(key, v.cfg.Network, commit)
		}
	}
	return v.cfg.Share.VerifyBatch(claims)
}

// lookUp returns the remembered staker, or else one with only its key parsed. That key is nil if it is not on the
// curve.
func (v *Verifier) lookUp(netPk keys.NetPk) staker {
	known, ok := v.stakers.Get(netPk)
	if !ok {
		known.key, _ = netPk.ParseForProof()
	}
	return known
}

// CheckOpening implements core.Crypto.
func (*Verifier) CheckOpening(reqCom wire.ReqCom, quota int, recipient keys.NetPk, opening wire.Opening) wire.Refusal {
	return recipients.Check(reqCom, quota, recipient, opening)
}

// Offender implements core.Crypto.
func (*Verifier) Offender(proof *wire.SlashProof) keys.StakeID { return proof.StakeSk().ID() }
