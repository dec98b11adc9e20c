package main

import (
	"errors"
	"io/fs"
	"log"
	"slices"
	"time"

	"github.com/iden3/go-iden3-crypto/babyjub"
	"github.com/iden3/go-rapidsnark/types"
	rapidsnark "github.com/iden3/go-rapidsnark/verifier"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/field"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/groth16"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/zktest"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/zk"
	"github.com/aetherweave/aetherweave/circuits"
	"github.com/aetherweave/aetherweave/internal/foundation/base/cputime"
)

// The counts of the paper's table, where √n is 100.
const (
	proofsOfEachKind = (tableFactor + 1) * 100
	signatureChecks  = tableFactor * (tableFactor*tableFactor + 1) * 100
	batchSize        = 64
)

var errInvalid = errors.New("a valid proof or signature was refused")

// measureBaseline runs the paper's method, and our verifier on the same proofs.
func measureBaseline(f *fixture, results figures) error {
	log.Print("measuring the baseline")
	stakers := f.Slices[:proofsOfEachKind]
	claims := map[string][]groth16.Claim{}
	for _, s := range stakers {
		key, err := s.NetPk.Parse()
		if err != nil {
			return err
		}
		claims["stake"] = append(claims["stake"], zk.StakeClaim(key, f.Root, &s.StakeProof))
		claims["share"] = append(claims["share"], zk.ShareClaim(key, network, s.Commits[0]))
	}

	var theirs, single, batched time.Duration
	valid := true
	for circuit, key := range map[string]*groth16.VerifyingKey{"stake": zk.Development().Stake, "share": zk.Development().Share} {
		keyJSON, err := fs.ReadFile(circuits.Artifacts(), circuit+".vkey.json")
		if err != nil {
			return err
		}
		// The three take turns, so that a change in the machine's speed touches them alike.
		for batch := range slices.Chunk(claims[circuit], batchSize) {
			var converted []types.ZKProof
			for _, claim := range batch {
				converted = append(converted, zktest.Snarkjs(claim))
			}
			theirs += cputime.Of(func() {
				for _, claim := range converted {
					valid = rapidsnark.VerifyGroth16(claim, keyJSON) == nil && valid
				}
			})
			single += cputime.Of(func() {
				for _, claim := range batch {
					valid = key.Verify(claim) && valid
				}
			})
			batched += cputime.Of(func() { valid = !slices.Contains(key.VerifyBatch(batch), false) && valid })
		}
	}
	for name, total := range map[string]time.Duration{"baseline_verify_ms": theirs, "verify_single_ms": single, "verify_batch_ms": batched} {
		results[name] = 1000 * total.Seconds() / (2 * proofsOfEachKind)
	}
	results["verify_single"], results["verify_batch"] = theirs.Seconds()/single.Seconds(), theirs.Seconds()/batched.Seconds()

	signatures, err := baselineSignatures(stakers)
	if err != nil || !valid {
		return errors.Join(err, errInvalid)
	}
	proving, err := shareProofTime()
	results["baseline_signature_ms"], results["share_proof_ms"] = 1000*signatures.Seconds()/signatureChecks, 1000*proving.Seconds()
	results["baseline_crypto_s"] = (theirs + signatures + proving).Seconds()
	return err
}

// baselineSignatures decompresses a key and checks a signature, as often as the paper does.
func baselineSignatures(stakers []*staker) (time.Duration, error) {
	digest := field.FromUint64(1)
	var signatures []*babyjub.Signature
	for _, s := range stakers {
		packed := babyjub.SignatureComp(keys.Derive(master(s.Index)).Sign(digest))
		signature, err := packed.Decompress()
		if err != nil {
			return 0, err
		}
		signatures = append(signatures, signature)
	}
	var failure error
	spent := cputime.Of(func() {
		for i := range signatureChecks {
			packed := babyjub.PublicKeyComp(stakers[i%len(stakers)].NetPk)
			if key, err := packed.Decompress(); err != nil || !key.VerifyPoseidon(digest.Big(), signatures[i%len(stakers)]) {
				failure = errInvalid
			}
		}
	})
	return spent, failure
}

// shareProofTime is that of a second proof, since the first also compiles the witness generator.
func shareProofTime() (spent time.Duration, err error) {
	for i := 0; i < 2 && err == nil; i++ {
		spent = cputime.Of(func() { _, err = zk.Development().Commit(keys.Derive(master(1)), network, 1, [32]byte{31: 1}) })
	}
	return spent, err
}
