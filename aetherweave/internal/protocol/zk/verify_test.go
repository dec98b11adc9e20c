package zk

import (
	"bytes"
	"encoding/json"
	"errors"
	"io/fs"
	"math/big"
	"os/exec"
	"slices"
	"sync"
	"testing"

	"github.com/consensys/gnark-crypto/ecc/bn254"
	"github.com/consensys/gnark-crypto/ecc/bn254/fp"
	"github.com/consensys/gnark-crypto/ecc/bn254/fr"
	"github.com/iden3/go-rapidsnark/types"
	"github.com/iden3/go-rapidsnark/verifier"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/field"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/groth16"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/staketree"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/zktest"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/circuits"
)

var testNetwork = wire.NetworkID(field.FromUint64(1))

func shareClaim(t *testing.T, n byte) groth16.Claim {
	secret := keys.Derive(keys.Master{n})
	commit, err := Development().Commit(secret, testNetwork, wire.Round(n), wire.ReqCom(field.Digest([]byte{n})))
	require.NoError(t, err)
	return ShareClaim(secret.Public(), testNetwork, commit)
}

func stakeClaim(t *testing.T) groth16.Claim {
	secret := keys.Generate()
	var tree staketree.Tree
	tree.Assign(6, func(i int) field.Element {
		return []field.Element{field.FromUint64(1), field.Element(secret.StakeID())}[i/5]
	})
	proof, err := Development().ProveStake(secret, tree.Root(), tree.Path(5))
	require.NoError(t, err)
	_, err = Development().ProveStake(secret, tree.Root(), tree.Path(4))
	require.ErrorContains(t, err, "compute witness")
	return StakeClaim(secret.Public(), tree.Root(), &proof)
}

type (
	g1 = bn254.G1Affine
	g2 = bn254.G2Affine
)

func altered(claim groth16.Claim, change func(a *g1, b *g2, c *g1)) groth16.Claim {
	proof := zktest.Alter(*claim.Proof, change)
	return groth16.Claim{Inputs: claim.Inputs, Proof: &proof}
}

// variants returns a claim, a re-randomisation of it, and then bad ones.
func variants(good groth16.Claim) []groth16.Claim {
	rerandomised := zktest.Rerandomise(*good.Proof, 7)
	all := []groth16.Claim{
		good,
		{Inputs: good.Inputs, Proof: &rerandomised},
		altered(good, func(a *g1, _ *g2, _ *g1) { a.Neg(a) }),
		altered(good, func(_ *g1, b *g2, _ *g1) { b.Double(b) }),
		altered(good, func(_ *g1, _ *g2, c *g1) { c.Double(c) }),
		altered(good, func(a *g1, _ *g2, c *g1) { *a, *c = *c, *a }),
	}
	for i, input := range good.Inputs {
		next, aliased := slices.Clone(good.Inputs), slices.Clone(good.Inputs)
		next[i] = add(input, field.FromUint64(1))
		new(big.Int).Add(input.Big(), fr.Modulus()).FillBytes(aliased[i][:])
		all = append(all, groth16.Claim{Inputs: next, Proof: good.Proof}, groth16.Claim{Inputs: aliased, Proof: good.Proof})
	}
	return all
}

func TestThreeVerifiersAgree(t *testing.T) {
	for circuit, c := range map[string]struct {
		key   *groth16.VerifyingKey
		claim groth16.Claim
	}{"stake": {Development().Stake, stakeClaim(t)}, "share": {Development().Share, shareClaim(t, 1)}} {
		keyJSON, err := fs.ReadFile(circuits.Artifacts(), circuit+".vkey.json")
		require.NoError(t, err)

		claims := variants(c.claim)
		var want, ours, rapidsnark, snarkjs []bool
		var converted []types.ZKProof
		for i, claim := range claims {
			converted = append(converted, zktest.Snarkjs(claim))
			want = append(want, i < 2)
			ours = append(ours, c.key.Verify(claim))
			rapidsnark = append(rapidsnark, verifier.VerifyGroth16(converted[i], keyJSON) == nil)
		}
		input, err := json.Marshal(map[string]any{"key": json.RawMessage(keyJSON), "claims": converted})
		require.NoError(t, err)
		node := exec.CommandContext(t.Context(), "node", "testdata/verify.cjs")
		node.Stdin = bytes.NewReader(input)
		output, err := node.CombinedOutput()
		require.NoError(t, err, "snarkjs comes from 'npm ci': %s", output)
		require.NoError(t, json.Unmarshal(output, &snarkjs))

		require.Equal(t, want, ours, circuit)
		require.Equal(t, want, c.key.VerifyBatch(claims), circuit)
		require.Equal(t, want, rapidsnark, circuit)
		require.Equal(t, want, snarkjs, circuit)
	}
}

func TestARootAndSharesThatBeginWithAZeroByteAreProvedSentAndRecovered(t *testing.T) {
	secret, s := keys.Generate(), Development()
	var tree staketree.Tree
	for neighbour := uint64(1); neighbour == 1 || tree.Root()[0] != 0; neighbour++ {
		tree.Assign(2, func(i int) field.Element {
			return []field.Element{field.Element(secret.StakeID()), field.FromUint64(neighbour)}[i]
		})
	}
	stakeProof, err := s.ProveStake(secret, tree.Root(), tree.Path(0))
	require.NoError(t, err)
	var commits []*wire.Commit
	for x := uint64(1); len(commits) < 2; x++ {
		if secret.Share(field.Element(testNetwork), 9, field.FromUint64(x))[0] == 0 {
			commit, err := s.Commit(secret, testNetwork, 9, wire.ReqCom(field.FromUint64(x)))
			require.NoError(t, err)
			commits = append(commits, commit)
		}
	}

	data, err := (&wire.Response{
		Records:     []wire.PeerRecord{{Record: &wire.NetRecord{StakeRoot: tree.Root(), StakeProof: stakeProof}}},
		SlashProofs: []*wire.SlashProof{{First: commits[0], Second: commits[1]}},
	}).Encode()
	require.NoError(t, err)
	received, err := wire.DecodeResponse(data)
	require.NoError(t, err)
	record, evidence := received.Records[0].Record, received.SlashProofs[0]
	require.True(t, s.Stake.Verify(StakeClaim(secret.Public(), record.StakeRoot, &record.StakeProof)))
	require.True(t, s.Share.Verify(ShareClaim(secret.Public(), testNetwork, evidence.Second)))
	require.Equal(t, secret.StakeID(), evidence.StakeSk().ID())
}

func TestABatchNamesExactlyItsBadProofs(t *testing.T) {
	key := Development().Share
	good := []groth16.Claim{shareClaim(t, 1), shareClaim(t, 2), shareClaim(t, 3), shareClaim(t, 4)}
	require.Equal(t, []bool{true, true, true, true}, key.VerifyBatch(good))
	require.Empty(t, key.VerifyBatch(nil))

	_, _, generator, _ := bn254.Generators()
	for bad := range good {
		batch, want := slices.Clone(good), []bool{true, true, true, true}
		batch[bad], want[bad] = altered(good[bad], func(_ *g1, _ *g2, c *g1) { c.Add(c, &generator) }), false
		require.Equal(t, want, key.VerifyBatch(batch))

		// Without random weights, this second error would cancel the first.
		other := (bad + 1) % len(good)
		batch[other], want[other] = altered(good[other], func(_ *g1, _ *g2, c *g1) { c.Sub(c, &generator) }), false
		require.Equal(t, want, key.VerifyBatch(batch))
	}
}

func TestProofsCanBeAskedForConcurrently(t *testing.T) {
	errs := make([]error, 4)
	var provers sync.WaitGroup
	for i := range errs {
		provers.Go(func() { _, errs[i] = Development().Commit(keys.Generate(), testNetwork, 1, wire.ReqCom{31: 1}) })
	}
	provers.Wait()
	require.NoError(t, errors.Join(errs...))
}

func TestAProofsPointsHaveOneEncoding(t *testing.T) {
	key, good := Development().Share, shareClaim(t, 1)
	refused := func(name string, proof groth16.Proof) {
		require.False(t, key.Verify(groth16.Claim{Inputs: good.Inputs, Proof: &proof}), name)
	}
	refused("zeros", groth16.Proof{})
	refused("infinity", zktest.Alter(*good.Proof, func(a *g1, b *g2, c *g1) { *a, *b, *c = g1{}, g2{}, g1{} }))
	refused("B outside its subgroup", zktest.Alter(*good.Proof, func(_ *g1, b *g2, _ *g1) {
		var seed bn254.E2
		torsion := bn254.GeneratePointNotInG2(*seed.SetOne())
		b.Add(b, new(g2).FromJacobian(&torsion))
	}))

	// A quarter of all x leave room for x + p below the two flag bits.
	for factor := int64(2); ; factor++ {
		proof := zktest.Rerandomise(*good.Proof, factor)
		flags := proof[0] & 0xc0
		proof[0] &^= flags
		if x := new(big.Int).SetBytes(proof[:32]); x.Add(x, fp.Modulus()).BitLen() <= 254 {
			x.FillBytes(proof[:32])
			proof[0] |= flags
			refused("x + p", proof)
			return
		}
	}
}

func TestKeysWithoutAContributionAreRefused(t *testing.T) {
	ceremony := copyOfTheKeys(t)
	system, err := Load(ceremony)
	require.NoError(t, err)
	require.Equal(t, Development().KeysHash(), system.KeysHash())

	var key map[string]any
	require.NoError(t, json.Unmarshal(ceremony["share.vkey.json"].Data, &key))
	key["vk_delta_2"] = key["vk_gamma_2"]
	ceremony["share.vkey.json"].Data, err = json.Marshal(key)
	require.NoError(t, err)
	_, err = Load(ceremony)
	require.ErrorContains(t, err, "no phase 2 contribution")
}
