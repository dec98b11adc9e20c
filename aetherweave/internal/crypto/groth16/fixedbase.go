package groth16

import (
	"github.com/consensys/gnark-crypto/ecc/bn254"
	"github.com/consensys/gnark-crypto/ecc/bn254/fr"
)

const (
	windowBits   = 6
	windowDigits = 1<<windowBits - 1 // without 0
	windows      = (fr.Bits + windowBits - 1) / windowBits
)

// fixedBase holds d * 2^(windowBits*w) * P for every window w and digit d. Without this table the public inputs would
// cost half as much as the pairings.
type fixedBase []bn254.G1Affine

func newFixedBase(p *bn254.G1Affine) fixedBase {
	multiples := make([]bn254.G1Jac, 0, windows*windowDigits)
	var step bn254.G1Jac
	step.FromAffine(p)
	for range windows {
		multiple := step
		for range windowDigits {
			multiples = append(multiples, multiple)
			multiple.AddAssign(&step)
		}
		step = multiple
	}
	return bn254.BatchJacobianToAffineG1(multiples)
}

// addMultiple adds scalar * P to sum.
func (t fixedBase) addMultiple(sum *bn254.G1Jac, scalar *fr.Element) {
	limbs := scalar.Bits()
	for w := range windows {
		limb, shift := w*windowBits/64, w*windowBits%64
		digit := limbs[limb] >> shift
		if shift+windowBits > 64 && limb+1 < len(limbs) {
			digit |= limbs[limb+1] << (64 - shift)
		}
		if digit &= windowDigits; digit != 0 {
			sum.AddMixed(&t[w*windowDigits+int(digit)-1])
		}
	}
}
