package groth16

import (
	"io/fs"
	"math/big"
	"testing"

	"github.com/consensys/gnark-crypto/ecc/bn254"
	"github.com/consensys/gnark-crypto/ecc/bn254/fr"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/field"
	"github.com/aetherweave/aetherweave/circuits"
)

// If either shortcut were wrong, batches would still give right answers, one proof at a time.
func TestTheShortcutsMultiplyAsGnarkDoes(t *testing.T) {
	require.False(t, lambda.IsOne())
	var point bn254.G1Affine
	point.ScalarMultiplicationBase(big.NewInt(12345))
	table := newFixedBase(&point)
	for range 50 {
		w := randomWeight()
		var want, viaTable bn254.G1Jac
		want.FromAffine(&point).ScalarMultiplication(&want, w.value.BigInt(new(big.Int)))
		table.addMultiple(&viaTable, &w.value)
		require.True(t, want.Equal(new(sum(w.times(&point)))))
		require.True(t, want.Equal(&viaTable))
	}
}

// With every secret of the setup known, proofs need no circuit.
func TestASoundBatchHoldsAsOneEquation(t *testing.T) {
	g1 := func(n int64) (p bn254.G1Affine) { return *p.ScalarMultiplicationBase(big.NewInt(n)) }
	g2 := func(n int64) (p bn254.G2Affine) { return *p.ScalarMultiplicationBase(big.NewInt(n)) }
	k := &VerifyingKey{alpha: g1(2), beta: g2(3), gamma: g2(5), delta: g2(1), inputs: []bn254.G1Affine{g1(7), g1(11)}}
	k.inputTables = []fixedBase{newFixedBase(&k.inputs[0]), newFixedBase(&k.inputs[1])}
	var batch []decodedClaim
	for x := range int64(5) {
		a, b := 100+x, 200+x
		c := a*b - 2*3 - 5*(7+11*x)
		batch = append(batch, decodedClaim{points{a: g1(a), b: g2(b), c: g1(c)}, []fr.Element{fr.One(), fr.NewElement(uint64(x))}})
	}
	require.True(t, k.allHold(batch))
	batch[2].c = g1(1)
	require.False(t, k.allHold(batch))
}

func FuzzProof(f *testing.F) {
	_, _, g1, g2 := bn254.Generators()
	seed := (&points{a: g1, b: g2, c: g1}).encode()
	f.Add(seed[:])
	f.Fuzz(func(t *testing.T, data []byte) {
		var proof Proof
		copy(proof[:], data)
		if decoded, ok := proof.decode(); ok {
			require.Equal(t, proof, decoded.encode(), "one encoding")
			require.True(t, decoded.b.IsInSubGroup())
		}
	})
}

func FuzzVerifyingKey(f *testing.F) {
	seed, err := fs.ReadFile(circuits.Artifacts(), "stake.vkey.json")
	require.NoError(f, err)
	f.Add(seed)
	f.Fuzz(func(t *testing.T, data []byte) {
		if key, err := ParseVerifyingKey(data, 3); err == nil {
			require.False(t, key.Verify(Claim{Inputs: make([]field.Element, 3), Proof: &Proof{}}))
		}
	})
}
