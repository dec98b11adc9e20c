package engine

import (
	"log/slog"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/network/budget"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/internal/base/cputime"
)

// Responses wait for each other until they hold this many.
const recordsPerBatch = 2048

// responseReader takes the answers to the node's calls into its tables.
type responseReader struct {
	port    core.Port
	private *privateVerifier
	budget  *budget.Budget
	params  core.Params
	log     *slog.Logger
}

// readAll ends when the channel is closed.
func (r *responseReader) readAll(responses <-chan *wire.Response) {
	for first := range responses {
		batch, records := gather(first, responses, core.Gathering(r.params.RoundLength))
		spent := cputime.OnThread(func() { r.readGossip(batch) })
		// The private slice costs about as much again. Its true cost must not show in whom we turn away.
		r.budget.Charge(2*spent+time.Duration(records)*budget.RecordCost, time.Now())
		r.private.offer(batch)
	}
}

func (r *responseReader) readGossip(batch []*wire.Response) {
	if refusal := r.port.ReadResponses(batch...); refusal != wire.Accepted {
		r.log.Debug("Dropped a record from a response", "reason", refusal)
	}
}

// gather waits for more responses, since proofs cost less in a batch.
func gather(first *wire.Response, more <-chan *wire.Response, patience time.Duration) (batch []*wire.Response, records int) {
	closing := time.After(patience)
	for response := first; response != nil; {
		batch = append(batch, response)
		records += len(response.Records)
		if records >= recordsPerBatch {
			break
		}
		select {
		case response = <-more:
		case <-closing:
			response = nil
		}
	}
	return batch, records
}
