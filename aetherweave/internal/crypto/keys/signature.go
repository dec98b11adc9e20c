package keys

import (
	"math/big"
	"slices"

	"github.com/consensys/gnark-crypto/ecc/bn254/twistededwards"
	"github.com/iden3/go-iden3-crypto/babyjub"
	"github.com/iden3/go-iden3-crypto/utils"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/field"
)

// Signature is circomlib's EdDSA-Poseidon: the packed point R, then S in little-endian.
// go-iden3-crypto makes the same bytes, but slower, and in time that depends on the nonce.
type Signature [64]byte

// Sign signs a digest. Each use of the key must hash under a prefix of its own.
func (s *Secret) Sign(digest field.Element) Signature { return s.SignSalted(digest, nil) }

// SignSalted is Sign, but gives a different valid signature for each salt. The nonce still depends on the secret and
// the digest, so a salt that repeats, or that an attacker knows, does no harm.
func (s *Secret) SignSalted(digest field.Element, salt []byte) Signature {
	message := utils.SwapEndianness(digest[:])
	nonce := utils.SetBigIntFromLEBytes(new(big.Int), babyjub.Blake512(slices.Concat(s.nonceKey[:], message, salt)))
	nonce.Mod(nonce, subgroupOrder)

	var r twistededwards.PointAffine
	product := mulBase(nonce)
	r.FromExtended(&product)

	response := s.public.challenge(&r, digest)
	response.Mul(response, s.scalar.Big()).Add(response, nonce).Mod(response, subgroupOrder)

	packedR, packedS := pack(&r), utils.BigIntLEBytes(response)
	return Signature(slices.Concat(packedR[:], packedS[:]))
}

// Verify checks S*Base = R + 8*H(R, A, digest)*A. The equation holds exactly, not up to the
// cofactor, so it also puts R in the subgroup.
func (k *PublicKey) Verify(digest field.Element, sig Signature) bool {
	r, response, ok := sig.decode()
	if !ok {
		return false
	}
	left, right := mulBase(response), sum(times(&k.point, k.challenge(&r, digest)))
	var commitment twistededwards.PointExtended
	right.Add(&right, commitment.FromAffine(&r))
	return left.Equal(&right)
}

func (sig Signature) decode() (r twistededwards.PointAffine, response *big.Int, ok bool) {
	r, ok = unpack([32]byte(sig[:32]))
	response = utils.SetBigIntFromLEBytes(new(big.Int), sig[32:])
	return r, response, ok && response.Cmp(subgroupOrder) < 0
}

func (k *PublicKey) challenge(r *twistededwards.PointAffine, digest field.Element) *big.Int {
	rx, ry := coordinates(r)
	ax, ay := k.Coordinates()
	h := field.Poseidon(rx, ry, ax, ay, digest).Big()
	return h.Lsh(h, 3).Mod(h, subgroupOrder)
}
