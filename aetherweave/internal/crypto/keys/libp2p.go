package keys

import (
	"crypto/subtle"
	"fmt"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/crypto/pb"
	"github.com/libp2p/go-libp2p/core/peer"
	"google.golang.org/protobuf/proto"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/field"
)

// KeyType is Baby Jubjub's number among libp2p's key types: "BJ" in ASCII, far from the registered
// ones.
const KeyType pb.KeyType = 0x424a

// libp2pPrefix comes before the bytes that libp2p's handshake signs, so that they cannot be mistaken for a record.
const libp2pPrefix = "aetherweave/1/libp2p"

func init() {
	crypto.PubKeyUnmarshallers[KeyType] = func(raw []byte) (crypto.PubKey, error) {
		if len(raw) != len(NetPk{}) {
			return nil, errNotOnCurve
		}
		key, err := NetPk(raw).Parse()
		if err != nil {
			return nil, err
		}
		return libp2pPublic{key}, nil
	}
	crypto.PrivKeyUnmarshallers[KeyType] = func(raw []byte) (crypto.PrivKey, error) {
		if len(raw) != len(Master{}) {
			return nil, fmt.Errorf("a master secret has %d bytes, not %d", len(Master{}), len(raw))
		}
		return Derive(Master(raw)).Libp2p(), nil
	}
}

// Libp2p returns the secret as a libp2p identity.
func (s *Secret) Libp2p() crypto.PrivKey { return libp2pPrivate{s} }

// PeerID returns the libp2p peer ID, which holds the key inline.
func (pk NetPk) PeerID() peer.ID {
	// Only the encoding is marshalled, so the point need not be parsed.
	id, err := peer.IDFromPublicKey(libp2pPublic{&PublicKey{packed: pk}})
	if err != nil {
		panic(err) // marshalling 32 bytes cannot fail
	}
	return id
}

// UnmarshalLibp2p reads a public key as libp2p encodes it. It refuses a key of another type without parsing it, since a
// stranger could make that costly.
func UnmarshalLibp2p(encoded []byte) (crypto.PubKey, error) {
	var key pb.PublicKey
	if err := proto.Unmarshal(encoded, &key); err != nil {
		return nil, fmt.Errorf("the peer's key: %w", err)
	}
	if key.GetType() != KeyType {
		return nil, wrongType(key.GetType())
	}
	return crypto.PublicKeyFromProto(&key)
}

func wrongType(found pb.KeyType) error {
	return fmt.Errorf("the peer's key is of type %s, not Baby Jubjub", found)
}

// FromLibp2p returns the NetPk of an authenticated peer.
func FromLibp2p(key crypto.PubKey) (NetPk, error) {
	ours, ok := key.(libp2pPublic)
	if !ok {
		return NetPk{}, wrongType(key.Type())
	}
	return ours.key.packed, nil
}

type libp2pPublic struct{ key *PublicKey }

func (libp2pPublic) Type() pb.KeyType { return KeyType }

func (k libp2pPublic) Raw() ([]byte, error) {
	packed := k.key.packed
	return packed[:], nil
}

func (k libp2pPublic) Equals(other crypto.Key) bool {
	o, ok := other.(libp2pPublic)
	return ok && o.key.packed == k.key.packed
}

func (k libp2pPublic) Verify(data, sig []byte) (bool, error) {
	return len(sig) == len(Signature{}) && k.key.Verify(field.Digest([]byte(libp2pPrefix), data), Signature(sig)), nil
}

type libp2pPrivate struct{ secret *Secret }

func (libp2pPrivate) Type() pb.KeyType { return KeyType }

func (k libp2pPrivate) Raw() ([]byte, error) {
	master := k.secret.master
	return master[:], nil
}

func (k libp2pPrivate) Equals(other crypto.Key) bool {
	o, ok := other.(libp2pPrivate)
	return ok && subtle.ConstantTimeCompare(o.secret.master[:], k.secret.master[:]) == 1
}

func (k libp2pPrivate) Sign(data []byte) ([]byte, error) {
	sig := k.secret.Sign(field.Digest([]byte(libp2pPrefix), data))
	return sig[:], nil
}

func (k libp2pPrivate) GetPublic() crypto.PubKey { return libp2pPublic{k.secret.Public()} }
