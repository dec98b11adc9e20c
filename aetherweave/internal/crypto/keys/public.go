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

// PublicKey is a NetPk known to be a point of the curve other than zero.
type PublicKey struct {
	packed NetPk
	point  twistededwards.PointAffine
}

// Parse decodes the key, and checks its encoding and its subgroup.
func (pk NetPk) Parse() (*PublicKey, error) {
	key, err := pk.ParseForProof()
	if err != nil {
		return nil, err
	}
	cleared := sum(times(&key.point, subgroupOrder))
	if !cleared.IsZero() {
		return nil, errSmallOrder
	}
	return key, nil
}

// ParseForProof is Parse without the subgroup check, which is most of the cost. Both circuits show that the key is a
// multiple of the base. So the result may be trusted once a proof for it has verified, and no sooner.
func (pk NetPk) ParseForProof() (*PublicKey, error) {
	point, ok := unpack(pk)
	if !ok {
		return nil, errNotOnCurve
	}
	if point.IsZero() {
		return nil, errSmallOrder
	}
	return &PublicKey{packed: pk, point: point}, nil
}

// NetPk returns the encoding.
func (k *PublicKey) NetPk() NetPk { return k.packed }

// Coordinates returns the point as the circuits take it.
func (k *PublicKey) Coordinates() (x, y field.Element) { return coordinates(&k.point) }
