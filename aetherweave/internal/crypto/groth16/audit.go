package groth16

import (
	"errors"
	"fmt"

	"github.com/consensys/gnark-crypto/ecc"
	"github.com/consensys/gnark-crypto/ecc/bn254"
	"github.com/consensys/gnark-crypto/ecc/bn254/fr"
)

var (
	errOtherKey     = errors.New("it is not the proving key of the verifying key beside it")
	errInconsistent = errors.New("it has been altered: its halves in G1 and G2 disagree, so its proofs could reveal their secrets")
)

// Audit makes the checks on a proving key that need only its verifying key.
//
// They show that a proof's A and B are blinded, and then a proof that verifies reveals nothing. They
// cannot show that proving succeeds for every witness: a key could fail for some, and so tell them apart.
func (k *VerifyingKey) Audit(provingKey []byte) error {
	z, err := parseZkey(provingKey)
	if err != nil {
		return err
	}
	stated := VerifyingKey{alpha: z.alpha, beta: z.beta2, gamma: z.gamma, delta: z.delta2, inputs: z.inputs}
	if string(stated.Bytes()) != string(k.Bytes()) {
		return errOtherKey
	}
	b1, b2, err := z.combineB()
	if err != nil {
		return fmt.Errorf("it has been altered: %w", err)
	}
	if !sameExponent(z.beta1, z.beta2) || !sameExponent(z.delta1, z.delta2) || !sameExponent(b1, b2) {
		return errInconsistent
	}
	return nil
}

// combineB adds up both B sections with the same random weights.
func (z *zkey) combineB() (b1 bn254.G1Affine, b2 bn254.G2Affine, err error) {
	first, second := pointReader{data: z.sections[b1Section]}, pointReader{data: z.sections[b2Section]}
	inG1, inG2 := make([]bn254.G1Affine, z.variables), make([]bn254.G2Affine, z.variables)
	weights := make(fr.Vector, z.variables)
	for i := range weights {
		inG1[i], inG2[i] = first.g1(), second.g2()
	}
	if err := errors.Join(first.err, second.err, weights.SetRandom()); err != nil {
		return b1, b2, err
	}
	_, err1 := b1.MultiExp(inG1, weights, ecc.MultiExpConfig{})
	_, err2 := b2.MultiExp(inG2, weights, ecc.MultiExpConfig{})
	return b1, b2, errors.Join(err1, err2)
}

func sameExponent(inG1 bn254.G1Affine, inG2 bn254.G2Affine) bool {
	_, _, g1, g2 := bn254.Generators()
	g1.Neg(&g1)
	same, err := bn254.PairingCheck([]bn254.G1Affine{inG1, g1}, []bn254.G2Affine{g2, inG2})
	return err == nil && same && !inG1.IsInfinity() && inG2.IsInSubGroup()
}
