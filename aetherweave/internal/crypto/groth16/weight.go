package groth16

import (
	"crypto/rand"
	"encoding/binary"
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

// weight is low + high*lambda for two 64-bit halves. That takes half the doublings of a plain 128-bit number. It has as
// many values, since two pairs give the same weight only if they differ by about 2^127.
type weight struct {
	low, high uint64
	value     fr.Element
}

func randomWeight() weight {
	var halves [16]byte
	rand.Read(halves[:])
	w := weight{low: binary.LittleEndian.Uint64(halves[:8]), high: binary.LittleEndian.Uint64(halves[8:])}
	low := fr.NewElement(w.low)
	w.value.SetUint64(w.high).Mul(&w.value, &lambda).Add(&w.value, &low)
	return w
}

// term is a point and its weight, ready to be summed.
type term struct {
	weight
	// multiples are the point times 1, lambda and 1 + lambda, which is -lambda².
	multiples [3]bn254.G1Affine
}

func (w weight) times(p *bn254.G1Affine) term {
	t := term{weight: w, multiples: [3]bn254.G1Affine{*p, *p, *p}}
	t.multiples[1].X.Mul(&p.X, &omega)
	t.multiples[2].X.Mul(&t.multiples[1].X, &omega)
	t.multiples[2].Y.Neg(&p.Y)
	return t
}

// sum adds up the weighted points, and shares its doublings among all the terms.
func sum(terms ...term) (total bn254.G1Jac) {
	for bit := 63; bit >= 0; bit-- {
		total.DoubleAssign()
		for i := range terms {
			t := &terms[i]
			if digit := t.low>>bit&1 | t.high>>bit&1<<1; digit != 0 {
				total.AddMixed(&t.multiples[digit-1])
			}
		}
	}
	return total
}
