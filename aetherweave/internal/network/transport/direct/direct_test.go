package direct

import (
	"bufio"
	"bytes"
	"crypto/rand"
	"io"
	"net"
	"testing"

	"github.com/libp2p/go-libp2p/core/sec"
	"github.com/libp2p/go-libp2p/p2p/security/noise"
	"github.com/multiformats/go-multistream"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

func sockets(t *testing.T) (caller, responder net.Conn) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer listener.Close()
	caller, err = net.Dial("tcp", listener.Addr().String())
	require.NoError(t, err)
	responder, err = listener.Accept()
	require.NoError(t, err)
	t.Cleanup(func() { _, _ = caller.Close(), responder.Close() })
	return caller, responder
}

func identity(t testing.TB) (*Identity, keys.NetPk) {
	secret := keys.Generate()
	id, err := NewIdentity(secret)
	require.NoError(t, err)
	return id, secret.NetPk()
}

func stockNoise(t *testing.T, secret *keys.Secret) sec.SecureTransport {
	plain, err := noise.New(noise.ID, secret.Libp2p(), nil)
	require.NoError(t, err)
	session, err := plain.WithSessionOptions(noise.Prologue([]byte(wire.DirectProtocol)))
	require.NoError(t, err)
	return session
}

// requireEcho sends enough for several Noise messages.
func requireEcho(t *testing.T, conn io.ReadWriter) {
	sent, received := make([]byte, 3*maxPlaintext+1), make([]byte, 3*maxPlaintext+1)
	rand.Read(sent)
	go func() { _, _ = conn.Write(sent[:1]); _, _ = conn.Write(sent[1:]) }()
	_, err := io.ReadFull(conn, received)
	require.NoError(t, err)
	require.Equal(t, sent, received)
}

func TestLibp2psOwnNegotiationAndNoiseAnswerOurs(t *testing.T) {
	caller, responder := sockets(t)
	ours, ourKey := identity(t)
	theirs := keys.Generate()
	stock := stockNoise(t, theirs)
	go func() {
		protocols := multistream.NewMultistreamMuxer[string]()
		protocols.AddHandler(wire.DirectProtocol, nil)
		if _, _, err := protocols.Negotiate(responder); err == nil {
			if conn, err := stock.SecureInbound(t.Context(), responder, ourKey.PeerID()); err == nil {
				_, _ = io.Copy(conn, conn)
			}
		}
		_ = responder.Close()
	}()
	conn, err := ours.Dial(caller, theirs.NetPk(), wire.DirectProtocol)
	require.NoError(t, err)
	requireEcho(t, conn)
}

func TestOursAnswersLibp2psOwnNoise(t *testing.T) {
	caller, responder := sockets(t)
	ours, ourKey := identity(t)
	theirs, authenticated := keys.Generate(), make(chan keys.NetPk, 1)
	go func() {
		defer responder.Close()
		if in := bufio.NewReader(responder); Offered(in) != "" {
			if conn, err := ours.Accept(in, responder, wire.DirectProtocol); err == nil {
				authenticated <- conn.Peer
				_, _ = io.Copy(conn, conn)
			}
		}
	}()
	conn, err := stockNoise(t, theirs).SecureOutbound(t.Context(), lazyConn{caller, multistream.NewMSSelect(caller, wire.DirectProtocol)}, ourKey.PeerID())
	require.NoError(t, err)
	requireEcho(t, conn)
	require.Equal(t, theirs.NetPk(), <-authenticated)
}

type lazyConn struct {
	net.Conn
	negotiated io.ReadWriter
}

func (c lazyConn) Read(p []byte) (int, error)  { return c.negotiated.Read(p) }
func (c lazyConn) Write(p []byte) (int, error) { return c.negotiated.Write(p) }

func TestAKeyThatDidNotSignTheStaticKeyIsRefusedBothWays(t *testing.T) {
	honest, honestKey := identity(t)
	victim, victimKey := identity(t)
	thief, _ := identity(t)
	thief.payload = victim.payload

	shake := func(caller, responder *Identity, to keys.NetPk) (dialled, accepted error) {
		out, in := sockets(t)
		done := make(chan error)
		go func() {
			buffered := bufio.NewReader(in)
			Offered(buffered)
			_, err := responder.Accept(buffered, in, wire.DirectProtocol)
			done <- err
		}()
		conn, err := caller.Dial(out, to, wire.DirectProtocol)
		if err == nil {
			_, err = conn.Write([]byte{1})
		}
		_ = out.Close()
		return err, <-done
	}
	dialled, accepted := shake(victim, honest, honestKey)
	require.NoError(t, dialled)
	require.NoError(t, accepted)
	require.Equal(t, 1, honest.peers.Len(), "the thief shows a payload that is remembered")
	_, accepted = shake(thief, honest, honestKey)
	require.ErrorContains(t, accepted, "has not signed")
	dialled, _ = shake(honest, thief, victimKey)
	require.ErrorContains(t, dialled, "has not signed")
	dialled, accepted = shake(victim, honest, victimKey)
	require.ErrorContains(t, dialled, "peer id mismatch")
	require.ErrorIs(t, accepted, io.EOF, "the wrong responder never learns who called")
}

func FuzzAccept(f *testing.F) {
	id, _ := identity(f)
	f.Add(append([]byte{0, 32, 9}, make([]byte, 31)...))
	f.Add(append(append([]byte{0, 32, 9}, make([]byte, 31)...), append([]byte{0, 64}, make([]byte, 64)...)...))
	f.Add([]byte{0xff, 0xff})
	f.Fuzz(func(t *testing.T, data []byte) {
		in := bufio.NewReader(bytes.NewReader(append(preamble(wire.DirectProtocol), data...)))
		require.Equal(t, wire.DirectProtocol, Offered(in))
		_, err := id.Accept(in, io.Discard, wire.DirectProtocol)
		require.Error(t, err, "bytes that ignore our ephemeral key")
	})
}
