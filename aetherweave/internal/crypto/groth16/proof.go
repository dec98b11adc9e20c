// Package groth16 makes Groth16 proofs on BN254 with go-rapidsnark, and verifies them with gnark-crypto.
//
// A Prover runs Circom's witness generator and then rapidsnark, one proof at a time. A VerifyingKey checks one proof,
// or a batch of them as one equation with random weights. It can also audit a proving key for changes that would make
// proofs leak their secrets.
package groth16

import (
	"errors"
	"fmt"
	"math/big"

	"github.com/consensys/gnark-crypto/ecc/bn254"
	"github.com/consensys/gnark-crypto/ecc/bn254/fp"
)

// Proof is the compressed points A, B and C. Anyone can turn a proof into another of the same
// statement, so its bytes identify nothing.
type Proof [128]byte

type points struct {
	a, c bn254.G1Affine
	b    bn254.G2Affine
}

// decode returns the proof's points, and checks their encoding, curve and subgroup. It refuses the point at infinity,
// which no honest proof holds.
func (p *Proof) decode() (pts points, ok bool) {
	if _, err := pts.a.SetBytes(p[:32]); err != nil {
		return pts, false
	}
	if _, err := pts.c.SetBytes(p[96:]); err != nil {
		return pts, false
	}
	if _, err := pts.b.SetBytes(p[32:96]); err != nil {
		return pts, false
	}
	return pts, !pts.a.IsInfinity() && !pts.b.IsInfinity() && !pts.c.IsInfinity()
}

func (pts *points) encode() (p Proof) {
	a, b, c := pts.a.Bytes(), pts.b.Bytes(), pts.c.Bytes()
	copy(p[:], a[:])
	copy(p[32:], b[:])
	copy(p[96:], c[:])
	return p
}

var errPoint = errors.New("not a point of the group")

// g1FromJSON reads snarkjs's form: decimal x, y and a z of 1.
func g1FromJSON(xyz []string) (p bn254.G1Affine, err error) {
	if len(xyz) != 3 || xyz[2] != "1" {
		return p, errPoint
	}
	if err := errors.Join(setDecimal(&p.X, xyz[0]), setDecimal(&p.Y, xyz[1])); err != nil {
		return p, err
	}
	if !p.IsInSubGroup() {
		return p, errPoint
	}
	return p, nil
}

func g2FromJSON(xyz [][]string) (p bn254.G2Affine, err error) {
	if len(xyz) != 3 || len(xyz[0]) != 2 || len(xyz[1]) != 2 {
		return p, errPoint
	}
	if err := errors.Join(
		setDecimal(&p.X.A0, xyz[0][0]), setDecimal(&p.X.A1, xyz[0][1]),
		setDecimal(&p.Y.A0, xyz[1][0]), setDecimal(&p.Y.A1, xyz[1][1]),
	); err != nil {
		return p, err
	}
	if !p.IsInSubGroup() {
		return p, errPoint
	}
	return p, nil
}

func setDecimal(x *fp.Element, text string) error {
	n, ok := new(big.Int).SetString(text, 10)
	if !ok || n.Sign() < 0 || n.Cmp(fp.Modulus()) >= 0 {
		return fmt.Errorf("%.80q is not a coordinate", text)
	}
	x.SetBigInt(n)
	return nil
}
