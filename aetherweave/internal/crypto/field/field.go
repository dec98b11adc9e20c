// Package field holds elements of the BN254 scalar field in their one valid encoding.
package field

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"math/big"

	"github.com/consensys/gnark-crypto/ecc/bn254/fr"
	"github.com/ethereum/go-ethereum/common/hexutil"
	"github.com/iden3/go-iden3-crypto/poseidon"
)

// ErrRange is the error for a value that is not below the modulus r. A circuit would take x + r for x.
var ErrRange = errors.New("value is not below the field modulus")

// Element is 32 big-endian bytes. Every constructor keeps it below the modulus, so == compares
// values.
type Element [32]byte

var modulus = [32]byte(fr.Modulus().FillBytes(make([]byte, 32)))

// FromBytes returns b as an element, or ErrRange.
func FromBytes(b [32]byte) (Element, error) {
	if bytes.Compare(b[:], modulus[:]) >= 0 {
		return Element{}, ErrRange
	}
	return b, nil
}

// FromBig returns n as an element, or ErrRange.
func FromBig(n *big.Int) (Element, error) {
	if n.Sign() < 0 || n.BitLen() > 256 {
		return Element{}, ErrRange
	}
	return FromBytes([32]byte(n.FillBytes(make([]byte, 32))))
}

// FromFr converts from the arithmetic form.
func FromFr(x *fr.Element) Element { return x.Bytes() }

// FromUint64 converts a small integer.
func FromUint64(n uint64) Element {
	x := fr.NewElement(n)
	return x.Bytes()
}

// Tag reads up to 31 bytes of text as an integer, for domain separation.
func Tag(text string) Element {
	var e Element
	copy(e[1:][len(e)-1-len(text):], text)
	return e
}

// Digest is the SHA-256 of the concatenated parts with its top three bits cleared.
func Digest(parts ...[]byte) Element {
	h := sha256.New()
	for _, part := range parts {
		h.Write(part)
	}
	var e Element
	h.Sum(e[:0])
	e[0] &= 0x1f
	return e
}

// Poseidon is circomlib's hash of 1 to 16 elements.
func Poseidon(inputs ...Element) Element {
	ints := make([]*big.Int, len(inputs))
	for i, input := range inputs {
		ints[i] = input.Big()
	}
	sum, err := poseidon.Hash(ints)
	if err != nil {
		panic(err) // an Element was made without its constructor
	}
	return Element(sum.FillBytes(make([]byte, 32)))
}

// Fr converts to the arithmetic form.
func (e Element) Fr() fr.Element {
	var x fr.Element
	x.SetBytes(e[:])
	return x
}

// Big converts to an integer.
func (e Element) Big() *big.Int { return new(big.Int).SetBytes(e[:]) }

// IsZero reports whether e is 0.
func (e Element) IsZero() bool { return e == Element{} }

func (e Element) String() string { return hexutil.Encode(e[:]) }
