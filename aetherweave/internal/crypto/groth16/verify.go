package groth16

import (
	"math/big"

	"github.com/consensys/gnark-crypto/ecc/bn254"
	"github.com/consensys/gnark-crypto/ecc/bn254/fr"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/field"
)

// Claim is a statement with its alleged proof.
type Claim struct {
	Inputs []field.Element
	Proof  *Proof
}

type decodedClaim struct {
	points
	inputs []fr.Element // led by the constant 1
}

// Verify checks one claim.
func (k *VerifyingKey) Verify(claim Claim) bool {
	decoded, ok := k.decode(claim)
	return ok && k.holds(&decoded)
}

// VerifyBatch returns Verify's answer for each claim, and is faster when all hold. If the batch fails, it checks the
// claims one by one. So a bad proof wastes one check of the batch.
func (k *VerifyingKey) VerifyBatch(claims []Claim) []bool {
	valid := make([]bool, len(claims))
	var batch []decodedClaim
	var positions []int
	for i, claim := range claims {
		if decoded, ok := k.decode(claim); ok {
			batch, positions = append(batch, decoded), append(positions, i)
		}
	}
	allHold := len(batch) > 1 && k.allHold(batch)
	for i, position := range positions {
		valid[position] = allHold || k.holds(&batch[i])
	}
	return valid
}

func (k *VerifyingKey) decode(claim Claim) (decoded decodedClaim, ok bool) {
	if len(claim.Inputs)+1 != len(k.inputs) {
		return decoded, false
	}
	decoded.inputs = make([]fr.Element, len(k.inputs))
	decoded.inputs[0].SetOne()
	for i, input := range claim.Inputs {
		if decoded.inputs[i+1].SetBytesCanonical(input[:]) != nil {
			return decoded, false
		}
	}
	decoded.points, ok = claim.Proof.decode()
	return decoded, ok
}

// holds checks e(A, B) * e(-L, gamma) * e(-C, delta) = e(alpha, beta).
func (k *VerifyingKey) holds(claim *decodedClaim) bool {
	combined := k.combine(claim.inputs)
	var l, c bn254.G1Affine
	l.FromJacobian(&combined).Neg(&l)
	c.Neg(&claim.c)
	// MillerLoopFixedQ writes to its lines, so it gets a copy.
	lines := k.gammaDelta
	fixed, errFixed := bn254.MillerLoopFixedQ([]bn254.G1Affine{l, c}, lines[:])
	free, errFree := bn254.MillerLoop([]bn254.G1Affine{claim.a}, []bn254.G2Affine{claim.b})
	product := bn254.FinalExponentiation(&fixed, &free)
	return errFixed == nil && errFree == nil && product.Equal(&k.alphaBeta)
}

// allHold multiplies the claims' equations, each raised to a secret 128-bit weight. The weights
// are drawn after the proofs are fixed, so errors cancel with probability 2^-128.
func (k *VerifyingKey) allHold(batch []decodedClaim) bool {
	g1 := make([]bn254.G1Jac, 0, len(batch)+3)
	g2 := make([]bn254.G2Affine, 0, len(batch)+3)
	inputs := make([]fr.Element, len(k.inputs))
	weightedC := make([]term, len(batch))
	for i := range batch {
		claim, weight := &batch[i], randomWeight()
		g1, g2 = append(g1, sum(weight.times(&claim.a))), append(g2, claim.b)
		weightedC[i] = weight.times(&claim.c)
		var weighted fr.Element
		for j := range inputs {
			inputs[j].Add(&inputs[j], weighted.Mul(&weight.value, &claim.inputs[j]))
		}
	}
	sumL, sumC := k.combine(inputs), sum(weightedC...)
	var alpha bn254.G1Jac
	alpha.FromAffine(&k.alpha).ScalarMultiplication(&alpha, inputs[0].BigInt(new(big.Int)))
	g1 = append(g1, *sumL.Neg(&sumL), *sumC.Neg(&sumC), *alpha.Neg(&alpha))
	g2 = append(g2, k.gamma, k.delta, k.beta)

	ok, err := bn254.PairingCheck(bn254.BatchJacobianToAffineG1(g1), g2)
	return err == nil && ok
}

func (k *VerifyingKey) combine(inputs []fr.Element) (total bn254.G1Jac) {
	for i := range inputs {
		k.inputTables[i].addMultiple(&total, &inputs[i])
	}
	return total
}
