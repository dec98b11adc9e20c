// Package zktest alters proofs as an attacker would, and hands them to other verifiers.
package zktest

import (
	"math/big"

	"github.com/consensys/gnark-crypto/ecc/bn254"
	"github.com/consensys/gnark-crypto/ecc/bn254/fr"
	"github.com/iden3/go-rapidsnark/types"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/groth16"
)

// Alter returns the proof with its points changed.
func Alter(proof groth16.Proof, change func(a *bn254.G1Affine, b *bn254.G2Affine, c *bn254.G1Affine)) groth16.Proof {
	a, b, c := points(&proof)
	change(&a, &b, &c)
	packedA, packedB, packedC := a.Bytes(), b.Bytes(), c.Bytes()
	copy(proof[:], packedA[:])
	copy(proof[32:], packedB[:])
	copy(proof[96:], packedC[:])
	return proof
}

// Rerandomise returns another valid proof of the same statement.
func Rerandomise(proof groth16.Proof, factor int64) groth16.Proof {
	return Alter(proof, func(a *bn254.G1Affine, b *bn254.G2Affine, _ *bn254.G1Affine) {
		a.ScalarMultiplication(a, big.NewInt(factor))
		b.ScalarMultiplication(b, new(big.Int).ModInverse(big.NewInt(factor), fr.Modulus()))
	})
}

// Snarkjs returns a claim in the form that snarkjs and go-rapidsnark take.
func Snarkjs(claim groth16.Claim) types.ZKProof {
	a, b, c := points(claim.Proof)
	converted := types.ZKProof{Proof: &types.ProofData{
		Protocol: "groth16",
		A:        []string{a.X.String(), a.Y.String(), "1"},
		B:        [][]string{{b.X.A0.String(), b.X.A1.String()}, {b.Y.A0.String(), b.Y.A1.String()}, {"1", "0"}},
		C:        []string{c.X.String(), c.Y.String(), "1"},
	}}
	for _, input := range claim.Inputs {
		converted.PubSignals = append(converted.PubSignals, input.Big().String())
	}
	return converted
}

func points(proof *groth16.Proof) (a bn254.G1Affine, b bn254.G2Affine, c bn254.G1Affine) {
	if a.Unmarshal(proof[:32]) != nil || b.Unmarshal(proof[32:96]) != nil || c.Unmarshal(proof[96:]) != nil {
		panic("not a proof")
	}
	return a, b, c
}
