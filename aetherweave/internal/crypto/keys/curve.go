package keys

import (
	"math/big"
	"slices"
	"sync"

	"github.com/consensys/gnark-crypto/ecc/bn254/fr"
	"github.com/consensys/gnark-crypto/ecc/bn254/twistededwards"
	"github.com/iden3/go-iden3-crypto/babyjub"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/field"
)

// Arithmetic runs on gnark-crypto's form of Baby Jubjub (a = -1). Encodings, hashes and circuits
// use circomlib's (a = 168700). The two share y, and their x differ by a constant factor.
var (
	curve         = twistededwards.GetEdwardsCurve()
	subgroupOrder = &curve.Order
	toCircomX     = *new(fr.Element).Div(new(fr.Element).SetBigInt(babyjub.B8.X), &curve.Base.X)
)

const signBit = 0x80

func circomX(p *twistededwards.PointAffine) fr.Element {
	var x fr.Element
	return *x.Mul(&p.X, &toCircomX)
}

func coordinates(p *twistededwards.PointAffine) (x, y field.Element) {
	cx := circomX(p)
	return field.FromFr(&cx), field.FromFr(&p.Y)
}

// pack is circomlib's encoding: y in little-endian, with the top bit set when x > (r-1)/2.
func pack(p *twistededwards.PointAffine) [32]byte {
	packed := p.Y.Bytes()
	slices.Reverse(packed[:])
	if x := circomX(p); x.LexicographicallyLargest() {
		packed[31] |= signBit
	}
	return packed
}

// unpack decodes a point. It accepts only what pack gives for a point on the curve.
func unpack(packed [32]byte) (p twistededwards.PointAffine, ok bool) {
	// gnark-crypto's encoding is the same but for the meaning of the sign.
	if _, err := p.SetBytes(packed[:]); err != nil || !p.IsOnCurve() {
		return p, false
	}
	if pack(&p) != packed {
		p.Neg(&p)
	}
	return p, pack(&p) == packed
}

// multiple is a point times a public scalar, ready to be summed. Odd digits in windows of 4 bits take 50
// additions, where gnark-crypto's double-and-add takes 125.
type multiple struct {
	odd [8]twistededwards.PointExtended
	// digits has each window's value at the position of its lowest bit.
	digits [fr.Bits]uint8
}

func times(p *twistededwards.PointAffine, scalar *big.Int) *multiple {
	m := &multiple{}
	var twice twistededwards.PointExtended
	twice.Double(m.odd[0].FromAffine(p))
	for i := 1; i < len(m.odd); i++ {
		m.odd[i].Add(&m.odd[i-1], &twice)
	}
	for bit := 0; bit < scalar.BitLen(); bit++ {
		if scalar.Bit(bit) == 1 {
			m.digits[bit] = uint8(1 | scalar.Bit(bit+1)<<1 | scalar.Bit(bit+2)<<2 | scalar.Bit(bit+3)<<3)
			bit += 3
		}
	}
	return m
}

// sum adds up the multiples, and shares its doublings among all of them.
func sum(multiples ...*multiple) twistededwards.PointExtended {
	total := baseTable()[0][0]
	for bit := fr.Bits - 1; bit >= 0; bit-- {
		total.Double(&total)
		for _, m := range multiples {
			if digit := m.digits[bit]; digit != 0 {
				total.Add(&total, &m.odd[digit/2])
			}
		}
	}
	return total
}

// baseTable[i][d] is d * 16^i * Base.
var baseTable = sync.OnceValue(func() *[64][16]twistededwards.PointExtended {
	var table [64][16]twistededwards.PointExtended
	var step twistededwards.PointExtended
	step.FromAffine(&curve.Base)
	for i := range table {
		row := &table[i]
		row[0].Y.SetOne()
		row[0].Z.SetOne()
		for d := 1; d < len(row); d++ {
			row[d].Add(&row[d-1], &step)
		}
		step.Add(&row[len(row)-1], &step)
	}
	return &table
})

// mulBase returns scalar * Base, with the same 64 additions for every scalar. Anyone can make a node sign by dialling
// it, and double-and-add would leak the length of each nonce in the time of the handshake.
func mulBase(scalar *big.Int) twistededwards.PointExtended {
	table := baseTable()
	total := table[0][0]
	var digits [32]byte
	scalar.FillBytes(digits[:])
	for i := range digits {
		pair := digits[len(digits)-1-i]
		total.Add(&total, &table[2*i][pair&0xf])
		total.Add(&total, &table[2*i+1][pair>>4])
	}
	return total
}
