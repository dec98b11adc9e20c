package keys

import (
	"crypto/rand"
	"math/big"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/field"
)

const cofactorBits = 3

// Signed is a digest with its alleged signer and signature.
type Signed struct {
	By        NetPk
	Digest    field.Element
	Signature Signature
}

// AllAuthentic reports whether each signature was made with its key's secret, in half of Verify's time.
//
// It adds up the equations, each with a secret 128-bit weight, and so can check them only up to the cofactor. A key's
// own holder can therefore make a signature that passes here and fails Verify. Never relay a record on this check
// alone.
func AllAuthentic(batch []Signed) bool {
	multiples := make([]*multiple, 0, 2*len(batch))
	responses := new(big.Int)
	for _, signed := range batch {
		key, err := signed.By.ParseForProof()
		r, response, ok := signed.Signature.decode()
		if err != nil || !ok {
			return false
		}
		weight := randomWeight()
		responses.Add(responses, response.Mul(response, weight))
		challenge := key.challenge(&r, signed.Digest)
		challenge.Mul(challenge, weight).Mod(challenge, subgroupOrder)
		multiples = append(multiples, times(&r, weight), times(&key.point, challenge))
	}

	left, right := mulBase(responses.Mod(responses, subgroupOrder)), sum(multiples...)
	for range cofactorBits {
		left.Double(&left)
		right.Double(&right)
	}
	return left.Equal(&right)
}

func randomWeight() *big.Int {
	var weight [16]byte
	rand.Read(weight[:])
	return new(big.Int).SetBytes(weight[:])
}
