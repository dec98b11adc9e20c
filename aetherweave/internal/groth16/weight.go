package groth16

import (
	"crypto/rand"
	"math/big"

	"github.com/consensys/gnark-crypto/ecc/bn254"
	"github.com/consensys/gnark-crypto/ecc/bn254/fp"
	"github.com/consensys/gnark-crypto/ecc/bn254/fr"
)

// Multiplying a point of G1 by lambda, a cube root of 1, is multiplying its x by omega.
var lambda, omega = func() (lambda fr.Element, omega fp.Element) {
	third := new(big.Int).Div(fr.Modulus(), big.NewInt(3))
	lambda.Exp(fr.NewElement(5), third) // 5 generates the field's units
	var image bn254.G1Affine
	image.ScalarMultiplicationBase(lambda.BigInt(new(big.Int)))
	return lambda, image.X // the generator's x is 1
}()

// weight is low + high*lambda for two 64-bit halves. That takes half the doublings of a plain 128-bit
// number, and has as many values: two pairs give the same one only if they differ by about 2^127.
type weight struct {
	low, high big.Int
	value     fr.Element
}

func randomWeight() *weight {
	var halves [16]byte
	rand.Read(halves[:])
	w := &weight{}
	w.low.SetBytes(halves[:8])
	w.high.SetBytes(halves[8:])
	var low fr.Element
	w.value.SetBigInt(&w.high).Mul(&w.value, &lambda).Add(&w.value, low.SetBigInt(&w.low))
	return w
}

func (w *weight) times(p *bn254.G1Affine) *bn254.G1Jac {
	image := *p
	image.X.Mul(&image.X, &omega)
	return new(bn254.G1Jac).JointScalarMultiplication(p, &image, &w.low, &w.high)
}
