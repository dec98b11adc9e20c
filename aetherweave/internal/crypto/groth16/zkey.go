package groth16

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/consensys/gnark-crypto/ecc/bn254"
	"github.com/consensys/gnark-crypto/ecc/bn254/fp"
	"github.com/consensys/gnark-crypto/ecc/bn254/fr"
)

// The sections of snarkjs's proving key.
const (
	headerSection = 2 + iota
	inputsSection
	coefficientsSection
	aSection
	b1Section
	b2Section
	cSection
	hSection
)

const (
	g1Size          = 2 * fp.Bytes
	g2Size          = 4 * fp.Bytes
	coefficientSize = 3*4 + fr.Bytes
	// headerPrefixSize covers both moduli with their lengths, and three counts.
	headerPrefixSize = 2*(4+fp.Bytes) + 3*4
)

var errZkeyShape = errors.New("it is not a whole Groth16 proving key for BN254")

// zkey is a proving key whose sections have the sizes that its header implies.
type zkey struct {
	sections                  map[uint32][]byte
	variables, public, domain int

	alpha, beta1, delta1 bn254.G1Affine
	beta2, gamma, delta2 bn254.G2Affine
	inputs               []bn254.G1Affine
}

func parseZkey(data []byte) (*zkey, error) {
	sections, err := splitSections(data)
	if err != nil {
		return nil, err
	}
	header := sections[headerSection]
	if len(header) != headerPrefixSize+3*g1Size+3*g2Size || !bytes.HasPrefix(header, bn254Moduli()) {
		return nil, errZkeyShape
	}
	count := func(nth int) int { return int(binary.LittleEndian.Uint32(header[headerPrefixSize-12+4*nth:])) }
	z := &zkey{sections: sections, variables: count(0), public: count(1), domain: count(2)}
	if !z.sizesFit() || !z.coefficientsFit() {
		return nil, errZkeyShape
	}

	r := pointReader{data: slices.Concat(header[headerPrefixSize:], sections[inputsSection])}
	z.alpha, z.beta1 = r.g1(), r.g1()
	z.beta2, z.gamma = r.g2(), r.g2()
	z.delta1, z.delta2 = r.g1(), r.g2()
	for range z.public + 1 {
		z.inputs = append(z.inputs, r.g1())
	}
	return z, r.err
}

func bn254Moduli() (encoded []byte) {
	for _, modulus := range [][]byte{fp.Modulus().Bytes(), fr.Modulus().Bytes()} {
		slices.Reverse(modulus)
		encoded = append(binary.LittleEndian.AppendUint32(encoded, fp.Bytes), modulus...)
	}
	return encoded
}

func splitSections(data []byte) (map[uint32][]byte, error) {
	const head = 12
	if len(data) < head || string(data[:4]) != "zkey" {
		return nil, errZkeyShape
	}
	count, rest := binary.LittleEndian.Uint32(data[8:]), data[head:]
	sections := map[uint32][]byte{}
	for range count {
		if len(rest) < head || binary.LittleEndian.Uint64(rest[4:]) > uint64(len(rest)-head) {
			return nil, errZkeyShape
		}
		kind, end := binary.LittleEndian.Uint32(rest), head+binary.LittleEndian.Uint64(rest[4:])
		// Refuse a repeated section, since the prover might read the copy that was not checked.
		if _, again := sections[kind]; again {
			return nil, fmt.Errorf("it has section %d twice", kind)
		}
		sections[kind], rest = rest[head:end], rest[end:]
	}
	return sections, nil
}

// sizesFit reports whether each section has the size that the header implies. That keeps the prover, which is C++, from
// reading past a section.
func (z *zkey) sizesFit() bool {
	for kind, size := range map[uint32]int{
		inputsSection: (z.public + 1) * g1Size,
		aSection:      z.variables * g1Size,
		b1Section:     z.variables * g1Size,
		b2Section:     z.variables * g2Size,
		cSection:      (z.variables - z.public - 1) * g1Size,
		hSection:      z.domain * g1Size,
	} {
		if len(z.sections[kind]) != size {
			return false
		}
	}
	return z.domain > 0 && z.domain&(z.domain-1) == 0
}

func (z *zkey) coefficientsFit() bool {
	section := z.sections[coefficientsSection]
	if len(section) < 4 || len(section)-4 != coefficientSize*int(binary.LittleEndian.Uint32(section)) {
		return false
	}
	for entry := range slices.Chunk(section[4:], coefficientSize) {
		for nth, limit := range []int{2, z.domain, z.variables} { // matrix, constraint, signal
			if int(binary.LittleEndian.Uint32(entry[4*nth:])) >= limit {
				return false
			}
		}
	}
	return true
}

// pointReader reads little-endian coordinates in Montgomery form, and keeps the first fault.
type pointReader struct {
	data []byte
	err  error
}

func (r *pointReader) coordinate() fp.Element {
	stored, err := fp.LittleEndian.Element((*[fp.Bytes]byte)(r.data))
	r.data = r.data[fp.Bytes:]
	r.require(err == nil)
	// Multiplying by the element whose own Montgomery form is 1 removes the Montgomery factor.
	return *stored.Mul(&stored, &fp.Element{1})
}

func (r *pointReader) g1() bn254.G1Affine {
	p := bn254.G1Affine{X: r.coordinate(), Y: r.coordinate()}
	r.require(p.IsOnCurve())
	return p
}

// g2 reads a point of G2. It leaves the subgroup check to the caller, since that is slow.
func (r *pointReader) g2() bn254.G2Affine {
	var p bn254.G2Affine
	p.X.A0, p.X.A1 = r.coordinate(), r.coordinate()
	p.Y.A0, p.Y.A1 = r.coordinate(), r.coordinate()
	r.require(p.IsOnCurve())
	return p
}

func (r *pointReader) require(ok bool) {
	if !ok {
		r.err = errPoint
	}
}
