package endpoint

import (
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/rpc"
	"github.com/stretchr/testify/require"
)

type echo struct{}

func (echo) Echo(text *string) *string { return text }
func (echo) Revert() error             { return revert{} }

type revert struct{}

func (revert) Error() string  { return "execution reverted" }
func (revert) ErrorCode() int { return 3 }
func (revert) ErrorData() any { return "0x1234" }

// freezer is a listener whose connections can stop reading for good, and stay open.
type freezer struct {
	net.Listener
	// Connections are numbered from 1, and those up to frozen hang.
	accepted, frozen atomic.Int64
	ended            <-chan struct{}
}

type freezingConn struct {
	net.Conn
	number int64
	from   *freezer
}

func (f *freezer) Accept() (net.Conn, error) {
	conn, err := f.Listener.Accept()
	return &freezingConn{conn, f.accepted.Add(1), f}, err
}

func (c *freezingConn) Read(buffer []byte) (int, error) {
	n, err := c.Conn.Read(buffer)
	if c.number <= c.from.frozen.Load() {
		<-c.from.ended
		return 0, io.EOF
	}
	return n, err
}

// onEachTransport runs a test against go-ethereum's own server on each transport.
func onEachTransport(t *testing.T, test func(t *testing.T, location string, listener *freezer)) {
	for _, scheme := range []string{"http", "ws", "ipc"} {
		t.Run(scheme, func(t *testing.T) {
			t.Parallel()
			server := rpc.NewServer()
			require.NoError(t, server.RegisterName("test", echo{}))
			network, address := "tcp", "127.0.0.1:0"
			if scheme == "ipc" {
				dir, err := os.MkdirTemp("", "ipc") // t.TempDir can be too long for a socket
				require.NoError(t, err)
				t.Cleanup(func() { _ = os.RemoveAll(dir) })
				network, address = "unix", filepath.Join(dir, "geth.ipc")
			}
			plain, err := new(net.ListenConfig).Listen(t.Context(), network, address)
			require.NoError(t, err)
			t.Cleanup(func() { _ = plain.Close() })
			listener := &freezer{Listener: plain, ended: t.Context().Done()}
			location := scheme + "://" + plain.Addr().String()
			switch scheme {
			case "ipc":
				location = address
				go func() { _ = server.ServeListener(listener) }()
			case "ws":
				go func() { _ = http.Serve(listener, server.WebsocketHandler(nil)) }()
			default:
				go func() { _ = http.Serve(listener, server) }()
			}
			test(t, location, listener)
		})
	}
}

func TestEveryTransportCarriesResultsErrorsAndBatches(t *testing.T) {
	onEachTransport(t, func(t *testing.T, location string, _ *freezer) {
		client, err := Dial(t.Context(), location)
		require.NoError(t, err)
		var text, null *string
		batch := []rpc.BatchElem{
			{Method: "test_echo", Args: []any{"hello"}, Result: &text}, {Method: "test_echo", Args: []any{nil}, Result: &null}, {Method: "test_revert"},
		}
		require.NoError(t, client.BatchCallContext(t.Context(), batch))
		require.NoError(t, errors.Join(batch[0].Error, batch[1].Error))
		require.Equal(t, []*string{new("hello"), nil}, []*string{text, null})
		for _, err := range []error{batch[2].Error, client.CallContext(t.Context(), nil, "test_revert")} {
			require.EqualError(t, err, "execution reverted")
			var coded rpc.Error
			var detailed rpc.DataError
			require.ErrorAs(t, err, &coded)
			require.ErrorAs(t, err, &detailed)
			require.Equal(t, []any{3, "0x1234"}, []any{coded.ErrorCode(), detailed.ErrorData()})
		}
	})
}

func TestARequestOnAFrozenConnectionEndsAndTheNextGetsANewOne(t *testing.T) {
	onEachTransport(t, func(t *testing.T, location string, listener *freezer) {
		client, err := dial(t.Context(), location, newBackoffTransport(time.Second, nil))
		require.NoError(t, err)
		ask := func() error { return client.CallContext(t.Context(), nil, "test_echo", "hello") }
		require.NoError(t, ask())
		listener.frozen.Store(listener.accepted.Load())
		require.ErrorIs(t, ask(), context.DeadlineExceeded)
		require.NoError(t, ask())
	})
}

func TestACancelledRequestEndsWhileItsWriteOrItsHandshakeHangs(t *testing.T) {
	onEachTransport(t, func(t *testing.T, location string, listener *freezer) {
		soon := func() context.Context {
			ctx, cancel := context.WithCancel(t.Context())
			time.AfterFunc(200*time.Millisecond, cancel)
			return ctx
		}
		client, err := dial(t.Context(), location, newBackoffTransport(time.Hour, nil))
		require.NoError(t, err)
		listener.frozen.Store(1 << 30)
		require.ErrorIs(t, client.CallContext(soon(), nil, "test_echo", strings.Repeat("x", 8<<20)), context.Canceled)

		ctx := soon()
		if client, err = dial(ctx, location, newBackoffTransport(time.Hour, nil)); err == nil {
			err = client.CallContext(ctx, nil, "test_echo", "hello")
		}
		require.ErrorIs(t, err, context.Canceled)
	})
}
