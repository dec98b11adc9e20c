package testchain

import (
	"bytes"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
)

// Answer is a JSON-RPC response.
type Answer struct {
	Version string          `json:"jsonrpc"`
	ID      json.RawMessage `json:"id"`
	Result  json.RawMessage `json:"result,omitempty"`
	Error   *Fault          `json:"error,omitempty"`
	// HTTPStatus, if set, is sent with an error page in place of the response.
	HTTPStatus int `json:"-"`
}

// Fault is a JSON-RPC error.
type Fault struct {
	Code    int             `json:"code"`
	Message string          `json:"message"`
	Data    json.RawMessage `json:"data,omitempty"`
}

// Gateway starts a proxy whose responses come from answer, and returns its URL. ask passes the request on to the chain.
func (c *Chain) Gateway(answer func(method string, ask func() Answer) Answer) string {
	return c.serve(func(call request) Answer {
		return answer(call.Method, func() Answer { return c.forward(call) })
	})
}

type request struct {
	Version string            `json:"jsonrpc"`
	ID      json.RawMessage   `json:"id"`
	Method  string            `json:"method"`
	Params  []json.RawMessage `json:"params,omitempty"`
}

func (c *Chain) serve(answer func(request) Answer) string {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var call request
		body, err := io.ReadAll(r.Body)
		if err != nil || json.Unmarshal(body, &call) != nil {
			return
		}
		reply := answer(call)
		if reply.HTTPStatus != 0 {
			http.Error(w, "upstream trouble", reply.HTTPStatus)
			return
		}
		reply.Version, reply.ID = "2.0", call.ID
		_ = json.NewEncoder(w).Encode(reply) // the client may have gone
	}))
	c.t.Cleanup(server.Close)
	return server.URL
}

func (c *Chain) forward(call request) (answer Answer) {
	body, _ := json.Marshal(call) // it was decoded from JSON
	response, err := http.Post(c.URL, "application/json", bytes.NewReader(body))
	if err != nil {
		return Answer{HTTPStatus: http.StatusBadGateway}
	}
	defer response.Body.Close()
	if json.NewDecoder(response.Body).Decode(&answer) != nil {
		return Answer{HTTPStatus: http.StatusBadGateway}
	}
	return answer
}
