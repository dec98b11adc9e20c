package direct

import (
	"crypto/ecdh"
	"crypto/rand"
	"crypto/subtle"
	"io"

	"github.com/flynn/noise"
)

// x25519 is one handshake's noise.DHFunc. The library's own takes keys as bytes, and so derives the
// public key again for every agreement, which doubles the cost.
type x25519 struct{ static, ephemeral *ecdh.PrivateKey }

func (*x25519) DHLen() int     { return 32 }
func (*x25519) DHName() string { return "25519" }

func (x *x25519) GenerateKeypair(io.Reader) (pair noise.DHKey, err error) {
	if x.ephemeral, err = ecdh.X25519().GenerateKey(rand.Reader); err != nil {
		return pair, err
	}
	return keypair(x.ephemeral), nil
}

func (x *x25519) DH(private, public []byte) ([]byte, error) {
	remote, err := ecdh.X25519().NewPublicKey(public)
	if err != nil {
		return nil, err
	}
	if subtle.ConstantTimeCompare(private, x.static.Bytes()) == 1 {
		return x.static.ECDH(remote)
	}
	return x.ephemeral.ECDH(remote)
}

func keypair(key *ecdh.PrivateKey) noise.DHKey {
	return noise.DHKey{Private: key.Bytes(), Public: key.PublicKey().Bytes()}
}
