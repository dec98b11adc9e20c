package keys

import (
	"errors"

	"github.com/consensys/gnark-crypto/ecc/bn254/twistededwards"
	"github.com/ethereum/go-ethereum/common/hexutil"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/field"
)

var (
	errNotOnCurve = errors.New("network key is not the encoding of a Baby Jubjub point")
	errSmallOrder = errors.New("network key is outside the prime-order subgroup")
)

// NetPk is an encoded network key. It is cheap to compare and to look up, and unchecked until
// parsed, so that duplicates can be dropped before any arithmetic.
type NetPk [32]byte

func (pk NetPk) String() string { return hexutil.Encode(pk[:]) }

// PublicKey is a NetPk known to be a generator of the prime-order subgroup.
type PublicKey struct {
	packed NetPk
	point  twistededwards.PointAffine
}

// Parse checks the encoding and the subgroup.
func (pk NetPk) Parse() (*PublicKey, error) {
	point, ok := unpack(pk)
	if !ok {
		return nil, errNotOnCurve
	}
	if cleared := mul(&point, subgroupOrder); point.IsZero() || !cleared.IsZero() {
		return nil, errSmallOrder
	}
	return &PublicKey{packed: pk, point: point}, nil
}

// NetPk returns the encoding.
func (k *PublicKey) NetPk() NetPk { return k.packed }

// Coordinates returns the point as the circuits take it.
func (k *PublicKey) Coordinates() (x, y field.Element) { return coordinates(&k.point) }
