package endpoint

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"

	"github.com/ethereum/go-ethereum/rpc"
)

// relay is an HTTP transport that passes each JSON-RPC call to a function. It is how a socket or a Failover gets behind
// an rpc.Client, which accepts no other kind of custom transport. It carries no subscriptions.
type relay func(ctx context.Context, method string, args ...any) (json.RawMessage, error)

type message struct {
	Version string            `json:"jsonrpc"`
	ID      json.RawMessage   `json:"id"`
	Method  string            `json:"method,omitempty"`
	Params  []json.RawMessage `json:"params,omitempty"`
	Result  json.RawMessage   `json:"result,omitempty"`
	Error   *refusal          `json:"error,omitempty"`
}

// refusal is a JSON-RPC error.
type refusal struct {
	Code    int    `json:"code"`
	Message string `json:"message"`
	Data    any    `json:"data,omitempty"`
}

// answered reports whether the endpoint has replied to a call, if only with a JSON-RPC error.
func answered(err error) bool {
	_, refused := errors.AsType[rpc.Error](err)
	return err == nil || refused
}

// clientOver returns a client that uses the transport. Its errors call the endpoint by name.
func clientOver(ctx context.Context, name string, transport http.RoundTripper) (*rpc.Client, error) {
	return rpc.DialOptions(ctx, "http://"+name, rpc.WithHTTPClient(&http.Client{Transport: transport}))
}

func (r relay) RoundTrip(request *http.Request) (*http.Response, error) {
	body, err := bodyOf(request)
	if err != nil {
		return nil, err
	}
	reply, err := r.serve(request.Context(), body)
	if err != nil {
		return nil, err
	}
	return &http.Response{StatusCode: http.StatusOK, Header: http.Header{}, Body: io.NopCloser(bytes.NewReader(reply))}, nil
}

// serve answers one call or a batch.
func (r relay) serve(ctx context.Context, body []byte) (reply json.RawMessage, err error) {
	var batch []json.RawMessage
	if json.Unmarshal(body, &batch) != nil {
		return r.serveOne(ctx, body)
	}
	for i, call := range batch {
		if batch[i], err = r.serveOne(ctx, call); err != nil {
			return nil, err
		}
	}
	return json.Marshal(batch)
}

func (r relay) serveOne(ctx context.Context, body []byte) (json.RawMessage, error) {
	var call message
	if err := json.Unmarshal(body, &call); err != nil {
		return nil, err
	}
	var args []any
	for _, param := range call.Params {
		args = append(args, param)
	}
	result, err := r(ctx, call.Method, args...)
	if !answered(err) {
		return nil, err
	}
	reply := message{Version: call.Version, ID: call.ID, Result: result}
	if refused, ok := errors.AsType[rpc.Error](err); ok {
		reply.Error = &refusal{Code: refused.ErrorCode(), Message: refused.Error()}
		if detailed, ok := errors.AsType[rpc.DataError](err); ok {
			reply.Error.Data = detailed.ErrorData()
		}
	}
	return json.Marshal(reply)
}
