// Package statusapi defines a node's HTTP routes for its status, evidence and health. It holds the JSON types, the
// Handler that serves them, and Get, with which a client reads them.
package statusapi

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"iter"
	"net/http"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/endpoint"
)

// The routes.
const (
	StatusPath   = "/aetherweave/v1/status"
	EvidencePath = "/aetherweave/v1/evidence"
)

const fetchTimeout = 5 * time.Second

// Status is the status route's body.
type Status struct {
	aetherweave.Status
	// Discovery is "aetherweave" or "hybrid".
	Discovery string `json:"discovery"`
	// Bootnode is set if the operator runs the node only to introduce others, so that it needs no stake.
	Bootnode bool `json:"bootnode"`
	// Overlay counts the consensus peers drawn from the private table.
	Overlay int `json:"overlay"`
	// Peers counts the connected consensus peers. A companion knows only of its overlay.
	Peers Peers `json:"peers"`
	// UsesStrangers is set while the node syncs from peers that it has not chosen, because no chosen peer can serve it.
	UsesStrangers bool `json:"uses_strangers"`
	// Budgets counts the inputs that were dropped or delayed for exceeding a budget. A companion has no budgets.
	Budgets Budgets `json:"budgets"`
	// Contact is the multiaddr that other nodes can bootstrap from.
	Contact string `json:"contact"`
	// Reference is empty unless the operator has named a beacon API to compare the chain with.
	Reference Reference `json:"reference,omitempty"`
}

// Reference says how the node's chain compares with that of an independent beacon API.
type Reference string

// The values of Reference.
const (
	ReferenceUnknown     Reference = "unknown"
	ReferenceAgrees      Reference = "agrees"
	ReferenceParted      Reference = "parted"
	ReferenceUnreachable Reference = "unreachable"
)

// Peers counts consensus peers by their standing. Slot counts the overlay peers, and Claimant the stakers with a
// reservation.
type Peers struct {
	Slot     int `json:"slot"`
	Subnet   int `json:"subnet"`
	Fallback int `json:"fallback"`
	Claimant int `json:"claimant"`
	Stranger int `json:"stranger"`
}

// Budgets has one entry for each kind of input that consensus peers pay for.
type Budgets struct {
	// Gossip is for blocks, sidecars and control messages, and Votes for the validation of all other messages.
	Gossip Budget `json:"gossip"`
	Votes  Budget `json:"votes"`
	// Pending is the memory of the messages that wait for their turn, or for a block.
	Pending  Budget `json:"pending"`
	Requests Budget `json:"requests"`
}

// All yields each budget under its name in JSON.
func (b Budgets) All() iter.Seq2[string, Budget] {
	return func(yield func(string, Budget) bool) {
		_ = yield("gossip", b.Gossip) && yield("votes", b.Votes) && yield("pending", b.Pending) && yield("requests", b.Requests)
	}
}

// Budget has separate counts for the budget that strangers share, and for the stakers' own budgets.
type Budget struct {
	Strangers Excess `json:"strangers"`
	Stakers   Excess `json:"stakers"`
}

// All yields each part under its name in JSON.
func (b Budget) All() iter.Seq2[string, Excess] {
	return func(yield func(string, Excess) bool) {
		_ = yield("strangers", b.Strangers) && yield("stakers", b.Stakers)
	}
}

// Excess counts, since the node's start, what peers have sent beyond a budget.
type Excess struct {
	Dropped       uint64  `json:"dropped"`
	WaitedSeconds float64 `json:"waited_seconds"`
}

// Handler serves the status, the evidence and the health.
func Handler(status func() Status, evidence func() []aetherweave.Evidence) *http.ServeMux {
	mux := http.NewServeMux()
	mux.HandleFunc("GET "+StatusPath, func(w http.ResponseWriter, _ *http.Request) { reply(w, status()) })
	mux.HandleFunc("GET "+EvidencePath, func(w http.ResponseWriter, _ *http.Request) {
		reply(w, append([]aetherweave.Evidence{}, evidence()...))
	})
	mux.Handle("GET "+HealthPath, HealthHandler(status))
	return mux
}

func reply[Body Status | []aetherweave.Evidence](w http.ResponseWriter, body Body) {
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(body) // fails only if the client has gone
}

// Get fetches and decodes JSON.
func Get[Body any](ctx context.Context, url string) (body Body, err error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return body, err
	}
	response, err := (&http.Client{Transport: endpoint.NewTransport(fetchTimeout, nil)}).Do(request)
	if err != nil {
		return body, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return body, fmt.Errorf("%s answered %s", url, response.Status)
	}
	if err := json.NewDecoder(io.LimitReader(response.Body, 16<<20)).Decode(&body); err != nil {
		return body, fmt.Errorf("%s did not answer with the expected JSON: %w", url, err)
	}
	return body, nil
}
