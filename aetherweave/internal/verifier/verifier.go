// Package verifier is the real cryptography behind core.Crypto.
package verifier

import (
	"encoding/binary"

	"github.com/dchest/siphash"
	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/aetherweave/aetherweave/aetherweave/internal/field"
	"github.com/aetherweave/aetherweave/aetherweave/internal/groth16"
	"github.com/aetherweave/aetherweave/aetherweave/internal/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/recipients"
	"github.com/aetherweave/aetherweave/aetherweave/internal/wire"
	"github.com/aetherweave/aetherweave/aetherweave/internal/zk"
)

// About 17 MB when full.
const rememberedStakes = 1 << 16

// Verifier is not safe for concurrent use.
type Verifier struct {
	system       *zk.System
	network      wire.NetworkID
	validAddress func(keys.NetPk, []byte) bool
	// proven is keyed by statement and proof together. A known statement must not excuse a bad
	// proof, because the peers that we relay the record to may have to check it.
	proven *simplelru.LRU[field.Element, *keys.PublicKey]
}

// New takes the check of the address payload from the application.
func New(system *zk.System, network wire.NetworkID, validAddress func(keys.NetPk, []byte) bool) *Verifier {
	proven, err := simplelru.NewLRU[field.Element, *keys.PublicKey](rememberedStakes, nil)
	if err != nil {
		panic(err) // only for a size below 1
	}
	return &Verifier{system: system, network: network, validAddress: validAddress, proven: proven}
}

// Score is SipHash-2-4 of the key, keyed by the seed.
func (*Verifier) Score(seed wire.Seed, key keys.NetPk) uint64 {
	return siphash.Hash(binary.LittleEndian.Uint64(seed[:8]), binary.LittleEndian.Uint64(seed[8:]), key[:])
}

// CheckRecords implements core.Crypto.
func (v *Verifier) CheckRecords(records []*wire.NetRecord) []wire.Refusal {
	type unproven struct {
		position int
		id       field.Element
		key      *keys.PublicKey
	}
	refusals := make([]wire.Refusal, len(records))
	var pending []unproven
	var claims []groth16.Claim
	for i, record := range records {
		id := field.Digest(record.NetPk[:], record.StakeRoot[:], record.StakeProof[:])
		key, proven := v.proven.Get(id)
		if !proven {
			key, _ = record.NetPk.Parse()
		}
		switch {
		case key == nil:
			refusals[i] = wire.BadKey
		case !key.Verify(record.Digest(v.network), record.Signature):
			refusals[i] = wire.BadSignature
		case !v.validAddress(record.NetPk, record.Address):
			refusals[i] = wire.BadAddress
		case !proven:
			pending = append(pending, unproven{position: i, id: id, key: key})
			claims = append(claims, zk.StakeClaim(key, record.StakeRoot, &record.StakeProof))
		}
	}
	for i, valid := range v.system.Stake.VerifyBatch(claims) {
		if valid {
			v.proven.Add(pending[i].id, pending[i].key)
		} else {
			refusals[pending[i].position] = wire.BadStakeProof
		}
	}
	return refusals
}

// CheckCommit implements core.Crypto.
func (v *Verifier) CheckCommit(netPk keys.NetPk, commit *wire.Commit) bool {
	key, err := netPk.Parse()
	return err == nil && v.system.Share.Verify(zk.ShareClaim(key, v.network, commit))
}

// CheckOpening implements core.Crypto.
func (*Verifier) CheckOpening(reqCom wire.ReqCom, quota int, recipient keys.NetPk, opening wire.Opening) wire.Refusal {
	return recipients.Check(reqCom, quota, recipient, opening)
}

// Offender implements core.Crypto.
func (*Verifier) Offender(proof *wire.SlashProof) keys.StakeID { return proof.StakeSk().ID() }
