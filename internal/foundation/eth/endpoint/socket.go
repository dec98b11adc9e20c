package endpoint

import (
	"context"
	"encoding/json"
	"errors"
	"runtime"
	"time"

	"github.com/ethereum/go-ethereum/ethclient"
	"github.com/ethereum/go-ethereum/rpc"
)

// dialSocket returns a client for a WebSocket or IPC endpoint, with the same timeouts and retries as one for HTTP.
// go-ethereum's own client waits for an answer for ever, and keeps a connection that has frozen.
func dialSocket(ctx context.Context, name string, backoff *backoffTransport, dial func(context.Context) (*rpc.Client, error)) (*rpc.Client, error) {
	s := &socket{connection: &Lazy{Dial: dial}, timeout: backoff.timeout}
	connecting, cancel := context.WithTimeout(ctx, s.timeout)
	defer cancel()
	if _, err := s.connect(connecting); err != nil {
		return nil, err
	}
	backoff.next = relay(s.call)
	client, err := clientOver(ctx, name, insistent{backoff})
	if err == nil {
		// Closing an HTTP client does nothing, so close the connection when the client is garbage collected.
		runtime.AddCleanup(client, (*Lazy).close, s.connection)
	}
	return client, err
}

type socket struct {
	connection *Lazy
	timeout    time.Duration
}

func (s *socket) connect(ctx context.Context) (*ethclient.Client, error) {
	return untilDone(ctx, func() (*ethclient.Client, error) { return s.connection.Client(ctx) })
}

// call makes one call. It drops a connection that has failed or timed out, so that the next call dials again.
func (s *socket) call(ctx context.Context, method string, args ...any) (json.RawMessage, error) {
	client, err := s.connect(ctx)
	if err != nil {
		return nil, err
	}
	result, err := untilDone(ctx, func() (result json.RawMessage, err error) {
		err = client.Client().CallContext(ctx, &result, method, args...)
		return result, err
	})
	if !answered(err) && !errors.Is(err, context.Canceled) && s.connection.forget(client) {
		// Close it only later, because other calls may still be answered on it.
		time.AfterFunc(s.timeout, client.Close)
	}
	return result, err
}

// untilDone runs a task, and returns when ctx ends even if the task has not. A socket's handshake or write heeds a
// deadline, but not a cancellation.
func untilDone[Result any](ctx context.Context, task func() (Result, error)) (none Result, err error) {
	type outcome struct {
		result Result
		err    error
	}
	done := make(chan outcome, 1)
	go func() {
		result, err := task()
		done <- outcome{result, err}
	}()
	select {
	case ended := <-done:
		return ended.result, ended.err
	case <-ctx.Done():
		return none, ctx.Err()
	}
}
