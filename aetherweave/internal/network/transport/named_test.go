package transport

import (
	"bufio"
	"errors"
	"io"
	"net"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/network/transport/direct"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/cache"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

func newCache() *cache.Cache {
	held := cache.New(cache.Config{Params: core.Params{RoundLength: time.Minute}})
	held.BeginRound(1, core.NewSize(4, 100))
	return held
}

func TestASecondCallTakesNamesOnly(t *testing.T) {
	caller, _ := serve(t, mirror{})
	responder, key := serve(t, mirror{})
	held := newCache()
	call := func(records wire.Round, limit int) (bytes uint64, err error) {
		before, _ := caller.Traffic()
		response, err := caller.CallNamed(t.Context(), key, responder.Address(), &wire.Request{Round: records, NameKey: &wire.NameKey{}}, limit, held)
		if err == nil {
			require.Len(t, response.Records, int(records))
		}
		after, _ := caller.Traffic()
		return after - before, err
	}
	first, err := call(4400, 4400)
	require.NoError(t, err)
	second, err := call(4400, 4400)
	require.NoError(t, err)
	require.Less(t, second, first/10)
	_, err = call(0, 1)
	require.NoError(t, err)
	_, err = call(11, 10)
	require.ErrorIs(t, err, wire.Oversized.Err())
}

// callThroughAFilter makes three calls to a peer whose direct connections of version 2 are ended on the way.
func callThroughAFilter(t *testing.T) (offered int32, unsupported int) {
	caller, _ := serve(t, mirror{})
	responder, key := serve(t, mirror{})
	front, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer front.Close()
	var offers atomic.Int32
	go func() {
		for {
			conn, err := front.Accept()
			if err != nil {
				return
			}
			in := bufio.NewReader(conn)
			if direct.Offered(in) == wire.NamedDirectProtocol {
				offers.Add(1)
			} else if back, err := net.Dial("tcp", responder.Address().String()); err == nil {
				go func() {
					_, _ = io.Copy(back, in)
					_ = back.Close()
				}()
				_, _ = io.Copy(conn, back)
			}
			_ = conn.Close()
		}
	}()

	for range 3 {
		response, err := caller.CallNamed(t.Context(), key, addrPort(front.Addr()), &wire.Request{Round: 2, NameKey: &wire.NameKey{}}, 2, newCache())
		if errors.Is(err, ErrUnsupported) {
			unsupported++
			continue
		}
		require.NoError(t, err)
		require.Len(t, response.Records, 2)
	}
	return offers.Load(), unsupported
}

func TestNobodyOnTheWayCanForceVersion1(t *testing.T) {
	_, unsupported := callThroughAFilter(t)
	require.Zero(t, unsupported)
}

func TestAPeerThatSaysItLacksVersion2IsOfferedItOnce(t *testing.T) {
	streamProtocols.RemoveHandler(wire.NamedProtocol)
	defer streamProtocols.AddHandler(wire.NamedProtocol, nil)
	offered, unsupported := callThroughAFilter(t)
	require.EqualValues(t, 1, offered)
	require.Equal(t, 3, unsupported)
}
