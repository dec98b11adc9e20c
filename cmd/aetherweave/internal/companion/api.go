package companion

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/aetherweave/aetherweave/internal/foundation/eth/endpoint"
)

const (
	requestTimeout  = 10 * time.Second
	maxReplyBytes   = 16 << 20
	maxRefusalBytes = 1 << 10
)

var (
	errDown    = errors.New("the beacon API does not answer")
	errNoRoute = errors.New("the beacon API lacks a route")
)

// api is a client's HTTP API.
type api struct {
	base endpoint.Base
	http *http.Client
}

// ParseAPI parses the URL of a beacon API, or of one of its routes.
func ParseAPI(text string) (endpoint.Base, error) { return endpoint.ParseBase(text, "/eth/v") }

func newAPI(base endpoint.Base) *api {
	refuse := func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return &api{base: base, http: &http.Client{Transport: endpoint.NewTransport(requestTimeout, nil), CheckRedirect: refuse}}
}

// send makes one request, and returns the body of the response. The request's body is JSON, or nil.
func (a *api) send(ctx context.Context, method, path string, body []byte) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, method, a.base.URL(path), bytes.NewReader(body))
	if err != nil {
		return nil, endpoint.Redact(err)
	}
	request.Header.Set("Accept", "application/json")
	if body != nil {
		request.Header.Set("Content-Type", "application/json")
	}
	response, err := a.http.Do(request)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", errDown, endpoint.Redact(err))
	}
	defer response.Body.Close()

	route, _, _ := strings.Cut(path, "?")
	switch response.StatusCode {
	case http.StatusOK, http.StatusAccepted, http.StatusNoContent:
		return io.ReadAll(io.LimitReader(response.Body, maxReplyBytes))
	case http.StatusNotFound, http.StatusMethodNotAllowed, http.StatusNotImplemented:
		return nil, fmt.Errorf("%w: %s %s%s", errNoRoute, method, a.base.Path(), route)
	}
	reason, _ := io.ReadAll(io.LimitReader(response.Body, maxRefusalBytes)) // the status says enough without it
	return nil, &refusal{status: response.Status, request: method + " " + route, body: string(reason)}
}

// refusal is a response with an error status. Its text leaves out the body, in which a gateway may repeat an API key.
type refusal struct{ status, request, body string }

func (r *refusal) Error() string {
	return fmt.Sprintf("the beacon API answered %s to %s", r.status, r.request)
}

func get[Reply any](ctx context.Context, a *api, path string) (reply Reply, err error) {
	data, err := a.send(ctx, http.MethodGet, path, nil)
	if err != nil {
		return reply, err
	}
	if json.Unmarshal(data, &reply) != nil {
		return reply, fmt.Errorf("the answer to %s is not a beacon API's", path)
	}
	return reply, nil
}

func post[Body any](ctx context.Context, a *api, path string, body Body) error {
	data, err := json.Marshal(body)
	if err != nil {
		return err
	}
	_, err = a.send(ctx, http.MethodPost, path, data)
	return err
}

type envelope[Data any] struct{ Data Data }

type listedPeer struct {
	ID    string `json:"peer_id"`
	State string
}

type peerSet map[peer.ID]bool

func (s peerSet) add(text string) {
	if id, err := peer.Decode(text); err == nil {
		s[id] = true
	}
}

func (a *api) version(ctx context.Context) (string, error) {
	reply, err := get[envelope[struct{ Version string }]](ctx, a, "/eth/v1/node/version")
	if errors.Is(err, errNoRoute) && a.base.Path() != "" {
		err = fmt.Errorf("%w: every client has it, so the path %s in --beacon-api may be one too many", err, a.base.Path())
	}
	return reply.Data.Version, err
}

func (a *api) chainID(ctx context.Context) (string, error) {
	reply, err := get[envelope[struct {
		ChainID json.Number `json:"chain_id"`
	}]](ctx, a, "/eth/v1/config/deposit_contract")
	return reply.Data.ChainID.String(), err
}

func (a *api) connected(ctx context.Context) (peerSet, error) {
	reply, err := get[envelope[[]listedPeer]](ctx, a, "/eth/v1/node/peers?state=connected")
	peers := peerSet{}
	for _, listed := range reply.Data {
		if strings.EqualFold(listed.State, "connected") {
			peers.add(listed.ID)
		}
	}
	return peers, err
}
