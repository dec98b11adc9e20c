// Package direct is a connection for exactly one exchange: libp2p's Noise handshake with no muxer.
//
// A handshake is most of what an exchange costs, so this package shortens it. The caller sends the first Noise message
// together with the protocol's name, and the request together with the last. A host signs one static key for as long as
// it runs, and its peers remember that they have verified it.
package direct

import (
	"bufio"
	"bytes"
	"crypto/ecdh"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/flynn/noise"
	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/sec"
	"github.com/libp2p/go-libp2p/p2p/security/noise/pb"
	"github.com/multiformats/go-multistream"
	"google.golang.org/protobuf/proto"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/internal/foundation/base/bounded"
)

const (
	// staticKeyPrefix is from libp2p's Noise specification.
	staticKeyPrefix = "noise-libp2p-static-key:"
	// Our handshake messages are about 200 bytes.
	maxHandshakeMessage = 1024
	// rememberedPeers is enough for every host of a network of ten thousand.
	rememberedPeers = 1 << 14
)

// ErrNotOffered says that the responder did not agree to the protocol. It may know only the muxed one.
var ErrNotOffered = errors.New("the peer does not offer this direct protocol")

// preamble returns what each side sends in libp2p's protocol negotiation.
func preamble(protocol string) []byte {
	return slices.Concat(line(multistream.ProtocolID), line(protocol))
}

func line(text string) []byte { return append([]byte{byte(len(text) + 1)}, text+"\n"...) }

// Identity is a host's static key, with its NetPk's signature. It is safe for concurrent use.
type Identity struct {
	static  *ecdh.PrivateKey
	payload []byte
	// peers holds the NetPk of each credential that has verified. That pays, since a host keeps its credential for as
	// long as it runs.
	peers *lru.Cache[credential, keys.NetPk]
}

// credential is the hash of a static key and the payload that came with it.
type credential [sha256.Size]byte

// NewIdentity draws a static key.
func NewIdentity(secret *keys.Secret) (*Identity, error) {
	static, err := ecdh.X25519().GenerateKey(rand.Reader)
	if err != nil {
		return nil, err
	}
	key, errKey := crypto.MarshalPublicKey(secret.Libp2p().GetPublic())
	signature, errSignature := secret.Libp2p().Sign(append([]byte(staticKeyPrefix), static.PublicKey().Bytes()...))
	payload, errPayload := proto.Marshal(&pb.NoiseHandshakePayload{IdentityKey: key, IdentitySig: signature})
	peers := bounded.Cache[credential, keys.NetPk](rememberedPeers, nil)
	return &Identity{static: static, payload: payload, peers: peers}, errors.Join(errKey, errSignature, errPayload)
}

// Offered waits for a caller's first bytes, and returns the direct protocol that they ask for, or "".
func Offered(in *bufio.Reader) string {
	if _, err := in.Peek(1); err != nil {
		return ""
	}
	first, _ := in.Peek(in.Buffered())
	for _, protocol := range []string{wire.NamedDirectProtocol, wire.DirectProtocol} {
		if bytes.HasPrefix(first, preamble(protocol)) {
			return protocol
		}
	}
	return ""
}

// Dial shakes hands with the holder of a key. The last message leaves with the first Write.
func (id *Identity) Dial(raw io.ReadWriter, to keys.NetPk, protocol string) (*Conn, error) {
	h, err := id.begin(bufio.NewReader(raw), raw, protocol, true)
	if err != nil {
		return nil, err
	}
	if err := h.send(nil); err != nil {
		return nil, err
	}
	if err := h.flush(); err != nil {
		return nil, err
	}
	// Compare the echo byte by byte, and take any error as a no. A host that declines may then wait, or hang up so that
	// its reset overtakes its answer.
	for _, want := range preamble(protocol) {
		if echo, err := h.in.ReadByte(); err != nil || echo != want {
			return nil, errors.Join(ErrNotOffered, err)
		}
	}
	if err := id.authenticate(h); err != nil {
		return nil, err
	}
	if h.Peer != to {
		return nil, sec.ErrPeerIDMismatch{Expected: to.PeerID(), Actual: h.Peer.PeerID()}
	}
	return h.Conn, h.send(id.payload)
}

// Accept shakes hands with a caller for which Offered has returned that protocol.
func (id *Identity) Accept(in *bufio.Reader, out io.Writer, protocol string) (*Conn, error) {
	h, err := id.begin(in, out, protocol, false)
	if err != nil {
		return nil, err
	}
	_, _ = in.Discard(len(preamble(protocol)))
	if _, err := h.receive(); err != nil {
		return nil, err
	}
	if err := h.send(id.payload); err != nil {
		return nil, err
	}
	if err := h.flush(); err != nil {
		return nil, err
	}
	return h.Conn, id.authenticate(h)
}

type handshake struct {
	*Conn
	state *noise.HandshakeState
}

func (id *Identity) begin(in *bufio.Reader, out io.Writer, protocol string, initiator bool) (handshake, error) {
	state, err := noise.NewHandshakeState(noise.Config{
		CipherSuite:   noise.NewCipherSuite(&x25519{static: id.static}, noise.CipherChaChaPoly, noise.HashSHA256),
		Pattern:       noise.HandshakeXX,
		Initiator:     initiator,
		Prologue:      []byte(protocol),
		StaticKeypair: keypair(id.static),
	})
	return handshake{Conn: &Conn{in: in, out: out, unsent: preamble(protocol)}, state: state}, err
}

// send queues a handshake message. In Noise XX the caller sends the last message, so only its send and the responder's
// receive yield ciphers. The first cipher is for the caller's bytes.
func (h handshake) send(payload []byte) (err error) {
	var message []byte
	message, h.encrypt, h.decrypt, err = h.state.WriteMessage(nil, payload)
	h.unsent = append(appendLength(h.unsent, len(message)), message...)
	return err
}

func (h handshake) receive() (payload []byte, err error) {
	message, err := h.readMessage(maxHandshakeMessage)
	if err != nil {
		return nil, err
	}
	payload, h.decrypt, h.encrypt, err = h.state.ReadMessage(nil, message)
	return payload, err
}

// authenticate reads the message with the peer's static key, which Noise has shown the peer to hold.
func (id *Identity) authenticate(h handshake) error {
	message, err := h.receive()
	if err != nil {
		return err
	}
	shown := credential(sha256.Sum256(slices.Concat(h.state.PeerStatic(), message)))
	var known bool
	if h.Peer, known = id.peers.Get(shown); known {
		return nil
	}
	if h.Peer, err = signerOf(h.state.PeerStatic(), message); err != nil {
		return err
	}
	id.peers.Add(shown, h.Peer)
	return nil
}

func signerOf(static, message []byte) (keys.NetPk, error) {
	var payload pb.NoiseHandshakePayload
	if err := proto.Unmarshal(message, &payload); err != nil {
		return keys.NetPk{}, fmt.Errorf("handshake payload: %w", err)
	}
	key, err := keys.UnmarshalLibp2p(payload.GetIdentityKey())
	if err != nil {
		return keys.NetPk{}, err
	}
	if valid, _ := key.Verify(append([]byte(staticKeyPrefix), static...), payload.GetIdentitySig()); !valid {
		return keys.NetPk{}, errors.New("the peer's key has not signed its static key")
	}
	return keys.FromLibp2p(key)
}
