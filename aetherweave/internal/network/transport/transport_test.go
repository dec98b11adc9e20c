package transport

import (
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/muxer/yamux"
	"github.com/libp2p/go-libp2p/p2p/net/upgrader"
	"github.com/libp2p/go-libp2p/p2p/security/noise"
	"github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"
	"github.com/multiformats/go-multistream"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/network/transport/direct"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// mirror answers with records of the caller's key, as many as the request's round says.
type mirror struct{ closed bool }

func (m mirror) Allow(netip.Addr) bool  { return !m.closed }
func (mirror) Refused(Caller, error)    {}
func (mirror) Unpaid(netip.Prefix, int) {}
func (mirror) OwnAddress() []byte       { return []byte("here") }

func (mirror) Answer(_ context.Context, from Caller, request *wire.Request) *wire.Response {
	response := &wire.Response{}
	for range request.Round {
		response.Records = append(response.Records, wire.PeerRecord{Record: &wire.NetRecord{NetPk: from.NetPk, Address: make([]byte, wire.MaxAddressSize)}})
	}
	return response
}

// tallied is a mirror that reports what no stake has paid for.
type tallied struct {
	mirror
	unpaid chan int
}

func (h tallied) Unpaid(_ netip.Prefix, bytes int) { h.unpaid <- bytes }

func TestEveryByteOfAConnectionIsChargedUnlessAStakeHasPaid(t *testing.T) {
	handler := tallied{unpaid: make(chan int, 2)}
	caller, _ := serve(t, mirror{})
	responder, key := serve(t, handler)
	staked := &wire.Credentials{Record: &wire.NetRecord{}, Commit: &wire.Commit{ReqCom: wire.ReqCom{31: 1}}}
	_, err := caller.Call(t.Context(), key, responder.Address(), &wire.Request{Round: 50, Credentials: staked}, 50)
	require.NoError(t, err)

	received, sent := caller.Traffic()
	_, err = caller.Call(t.Context(), key, responder.Address(), &wire.Request{Round: 1}, 1)
	require.NoError(t, err)
	receivedSince, sentSince := caller.Traffic()
	require.EqualValues(t, receivedSince-received+sentSince-sent, <-handler.unpaid)
	require.Empty(t, handler.unpaid)
}

func serve(t *testing.T, handler Handler) (*Host, keys.NetPk) {
	secret := keys.Generate()
	h, err := Listen(secret, netip.MustParseAddrPort("127.0.0.1:0"))
	require.NoError(t, err)
	var serving sync.WaitGroup
	serving.Go(func() { h.Serve(t.Context(), handler) })
	t.Cleanup(serving.Wait)
	return h, secret.NetPk()
}

func stockHost(t *testing.T, options ...libp2p.Option) host.Host {
	h, err := libp2p.New(append(options, libp2p.ListenAddrStrings("/ip4/127.0.0.1/tcp/0"))...)
	require.NoError(t, err)
	t.Cleanup(func() { _ = h.Close() })
	return h
}

// send writes raw bytes from a stock libp2p host.
func send(t *testing.T, from host.Host, to *Host, key keys.NetPk, data []byte) (*wire.Response, error) {
	address := multiaddr.StringCast(fmt.Sprintf("/ip4/127.0.0.1/tcp/%d", to.Address().Port()))
	if err := from.Connect(t.Context(), peer.AddrInfo{ID: key.PeerID(), Addrs: []multiaddr.Multiaddr{address}}); err != nil {
		return nil, err
	}
	stream, err := from.NewStream(network.WithNoDial(t.Context(), ""), key.PeerID(), wire.HeartbeatProtocol)
	if err != nil {
		return nil, err
	}
	defer stream.Conn().Close()
	_, _ = stream.Write(data)
	_ = stream.CloseWrite()
	payload, err := wire.ReadFrame(stream, wire.MaxResponseSize(10))
	if err != nil {
		return nil, err
	}
	return wire.DecodeResponse(payload)
}

func TestTheRequesterIsTheAuthenticatedPeer(t *testing.T) {
	caller, callerKey := serve(t, mirror{})
	responder, key := serve(t, mirror{})
	response, err := caller.Call(t.Context(), key, responder.Address(), &wire.Request{Round: 4400}, 4400)
	require.NoError(t, err)
	require.Len(t, response.Records, 4400)
	require.Equal(t, callerKey, response.Records[0].Record.NetPk)

	address, err := caller.AskAddress(t.Context(), key, responder.Address())
	require.NoError(t, err)
	require.Equal(t, "here", string(address))

	response, err = caller.CallMuxed(t.Context(), key, responder.Address(), &wire.Request{Round: 1}, 1)
	require.NoError(t, err)
	require.Equal(t, callerKey, response.Records[0].Record.NetPk)

	_, err = caller.Call(t.Context(), keys.Generate().NetPk(), responder.Address(), &wire.Request{}, 1)
	require.ErrorContains(t, err, "peer id mismatch")
	_, err = caller.Call(t.Context(), key, responder.Address(), &wire.Request{Round: 100}, 10)
	require.ErrorIs(t, err, wire.Oversized.Err())

	closed, key := serve(t, mirror{closed: true})
	_, err = caller.Call(t.Context(), key, closed.Address(), &wire.Request{}, 1)
	require.Error(t, err)
}

func TestAStockLibp2pHostIsAPeerBothWays(t *testing.T) {
	ours, key := serve(t, mirror{})
	secret := keys.Generate()
	stock := stockHost(t, libp2p.Identity(secret.Libp2p()))

	payload, err := (&wire.Request{Round: 1}).Encode()
	require.NoError(t, err)
	response, err := send(t, stock, ours, key, wire.Frame(payload))
	require.NoError(t, err)
	require.Equal(t, secret.NetPk(), response.Records[0].Record.NetPk)

	_, err = send(t, stockHost(t), ours, key, wire.Frame(payload))
	require.Error(t, err, "an Ed25519 identity")

	stock.SetStreamHandler(wire.HeartbeatProtocol, func(stream network.Stream) {
		defer stream.Close()
		if _, err := wire.ReadFrame(stream, wire.MaxRequestSize); err == nil {
			busy, _ := (&wire.Response{Refusal: wire.Busy}).Encode()
			_, _ = stream.Write(wire.Frame(busy))
		}
	})
	address, err := manet.ToNetAddr(stock.Addrs()[0])
	require.NoError(t, err)
	response, err = ours.Call(t.Context(), secret.NetPk(), addrPort(address), &wire.Request{}, 1)
	require.NoError(t, err)
	require.Equal(t, wire.Busy, response.Refusal)
}

func TestBadBytesGetANamedRefusal(t *testing.T) {
	ours, key := serve(t, mirror{})
	for _, c := range []struct {
		data []byte
		want wire.Refusal
	}{
		{wire.Frame([]byte("not SSZ")), wire.Malformed},
		{[]byte("\x10not snappy at all"), wire.Malformed},
		{nil, wire.Malformed},
		{wire.Frame(make([]byte, wire.MaxRequestSize+1)), wire.Oversized},
		{binary.AppendUvarint(nil, 1<<62), wire.Oversized},
	} {
		response, err := send(t, stockHost(t, libp2p.Identity(keys.Generate().Libp2p())), ours, key, c.data)
		require.NoError(t, err)
		require.Equal(t, c.want, response.Refusal)
	}
}

func TestIdleConnectionsAreDroppedAndLockNobodyOut(t *testing.T) {
	caller, _ := serve(t, mirror{})
	responder, key := serve(t, mirror{})
	var idle []net.Conn
	for range maxConnections + 50 {
		conn, err := net.Dial("tcp", responder.Address().String())
		require.NoError(t, err)
		defer conn.Close()
		idle = append(idle, conn)
	}
	_, err := caller.Call(t.Context(), key, responder.Address(), &wire.Request{}, 1)
	require.NoError(t, err)
	for _, conn := range idle {
		require.NoError(t, conn.SetDeadline(time.Now().Add(time.Minute)))
		_, err := io.ReadAll(conn)
		require.NoError(t, err, "the responder hangs up")
	}
}

func TestTheGateLimitsEachSource(t *testing.T) {
	g, now, allow := newGate(), time.Now(), func() bool { return true }
	dropped := 0
	admitted := func(address string, attempts int, hold bool) (count int) {
		for range attempts {
			if leave, ok := g.enter(netip.MustParseAddr(address), now, allow, func() { dropped++ }); ok {
				count++
				if !hold {
					leave()
				}
			}
		}
		return count
	}
	require.Equal(t, sourceBurst, admitted("192.0.2.1", 1000, false))
	require.Equal(t, maxConnectionsPerSource, admitted("2001:db8::1", 1000, true))
	require.Zero(t, admitted("2001:db8::2", 1, true), "the same /64")
	now = now.Add(time.Second)
	require.Equal(t, sourceRate, admitted("192.0.2.1", 1000, false))

	for i := range 2 * trackedSources {
		g.enter(netip.AddrFrom4([4]byte{198, 18, byte(i >> 8), byte(i)}), now, allow, func() { dropped++ })
	}
	require.Equal(t, maxConnections, g.open.Len())
	require.Equal(t, maxConnectionsPerSource+2*trackedSources-maxConnections, dropped)
	require.Equal(t, trackedSources, g.buckets.Len())
}

func TestAHostThatDeclinesTheDirectProtocolAndWaitsIsCalledTheOldWay(t *testing.T) {
	caller, _ := serve(t, mirror{})
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer listener.Close()
	offers := make(chan string, 1)
	go func() {
		first, _ := listener.Accept()
		defer first.Close()
		_, _ = first.Write([]byte("\x13/multistream/1.0.0\n\x03na\n"))
		if second, err := listener.Accept(); err == nil {
			offer := make([]byte, 28)
			_, _ = io.ReadFull(second, offer)
			offers <- string(offer)
			_ = second.Close()
		}
	}()
	_, err = caller.Call(t.Context(), keys.Generate().NetPk(), addrPort(listener.Addr()), &wire.Request{}, 1)
	require.NotErrorIs(t, err, os.ErrDeadlineExceeded)
	require.Contains(t, <-offers, "/noise")
}

func TestMoreRecordsThanAskedForAreRefusedEvenIfTheyAreSmall(t *testing.T) {
	caller, _ := serve(t, mirror{})
	responder, key := serve(t, mirror{})
	_, err := caller.Call(t.Context(), key, responder.Address(), &wire.Request{Round: 11}, 10)
	require.ErrorContains(t, err, "11 records, limit 10")
}

func TestAnEndlessStreamIsCutOffAfterItsBytes(t *testing.T) {
	caller, _ := serve(t, mirror{})
	responder, key := serve(t, mirror{})
	raw, err := net.Dial("tcp", responder.Address().String())
	require.NoError(t, err)
	defer raw.Close()
	// Frames of a stream that nobody opened, which the muxer reads and drops.
	security, err := noise.New(noise.ID, keys.Generate().Libp2p(), []upgrader.StreamMuxer{{ID: yamux.ID}})
	require.NoError(t, err)
	require.NoError(t, multistream.SelectProtoOrFail(noise.ID, raw))
	conn, err := security.SecureOutbound(t.Context(), raw, key.PeerID())
	require.NoError(t, err)
	frame := append([]byte{0, 0, 0, 0, 0, 0, 0, 99, 0, 0, 4, 0}, make([]byte, 1024)...)
	for err == nil {
		_, err = conn.Write(frame)
	}
	received, _ := responder.Traffic()
	require.InDelta(t, overheadBytes+maxWants*5/4, received, 2*wire.MaxRequestSize)
	_, err = caller.Call(t.Context(), key, responder.Address(), &wire.Request{}, 1)
	require.NoError(t, err)
}

// The deadlines pass on a clock that the test controls, over pipes that hold no byte.
func TestSlowPeersAreDroppedAtTheirDeadlines(t *testing.T) {
	secret := keys.Generate()
	h, err := Listen(secret, netip.MustParseAddrPort("127.0.0.1:0"))
	require.NoError(t, err)
	defer h.Close()
	caller, err := direct.NewIdentity(keys.Generate())
	require.NoError(t, err)
	payload, err := (&wire.Request{Round: 1}).Encode()
	require.NoError(t, err)

	for deadline, pause := range map[time.Duration]time.Duration{requestTimeout: time.Second, exchangeTimeout: 0} {
		synctest.Test(t, func(t *testing.T) {
			ours, theirs := net.Pipe()
			go func() {
				// The caller drips its request, or sends it whole. It never reads the response.
				conn, err := caller.Dial(theirs, secret.NetPk(), wire.DirectProtocol)
				for frame := wire.Frame(payload); err == nil && len(frame) > 0; frame = frame[1:] {
					_, err = conn.Write(frame[:1])
					time.Sleep(pause)
				}
			}()
			started := time.Now()
			ctx, cancel := context.WithTimeout(t.Context(), exchangeTimeout)
			h.serveConn(ctx, cancel, mirror{}, netip.Prefix{}, ours)
			require.Equal(t, deadline, time.Since(started))
			time.Sleep(2 * pause)
		})
	}
}

func TestAFullGateDropsFromTheRangeThatHoldsTheMost(t *testing.T) {
	g, now := newGate(), time.Now()
	enter := func(address [4]byte, drop func()) {
		_, ok := g.enter(netip.AddrFrom4(address), now, func() bool { return true }, drop)
		require.True(t, ok)
	}
	enter([4]byte{192, 0, 2, 1}, func() { t.Error("the oldest of all was dropped, though it is alone in its range") })
	var dropped []int
	for i := range 4 * maxConnections {
		enter([4]byte{198, 18, byte(i % 8), byte(i / 8 % 32)}, func() { dropped = append(dropped, i) })
	}
	require.Len(t, dropped, 3*maxConnections+1)
	require.Less(t, dropped[0], 8)
}

// echo notes which protocol brought each request.
type echo struct {
	mirror
	protocols chan string
}

func (e echo) Answer(_ context.Context, _ Caller, request *wire.Request) *wire.Response {
	e.protocols <- request.Protocol()
	return &wire.Response{}
}

func TestReservationsAndIntroductionsHaveProtocolsThatAPeerMayLack(t *testing.T) {
	handler := echo{protocols: make(chan string, 1)}
	caller, _ := serve(t, mirror{})
	responder, key := serve(t, handler)
	older := keys.Generate()
	stock := stockHost(t, libp2p.Identity(older.Libp2p()))
	stockAddress, err := manet.ToNetAddr(stock.Addrs()[0])
	require.NoError(t, err)

	credentials := &wire.Credentials{Record: &wire.NetRecord{}, Commit: &wire.Commit{ReqCom: wire.ReqCom{31: 1}}}
	for protocol, request := range map[string]*wire.Request{
		wire.ReservationProtocol:  {Credentials: credentials, Reservation: &wire.Salt{1}},
		wire.IntroductionProtocol: {Introduction: &wire.NetRecord{}},
	} {
		_, err := caller.Call(t.Context(), key, responder.Address(), request, 0)
		require.NoError(t, err)
		require.Equal(t, protocol, <-handler.protocols)
		_, err = caller.Call(t.Context(), older.NetPk(), addrPort(stockAddress), request, 0)
		require.ErrorIs(t, err, ErrUnsupported)
	}
}
