package engine

import (
	"log/slog"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/network/budget"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/internal/foundation/base/cputime"
)

// recordsPerBatch is the number of records at which a batch of responses stops waiting for more.
const recordsPerBatch = 2048

// responseReader takes the answers to the node's calls into its tables.
type responseReader struct {
	port    core.Port
	core    *sharedCore
	private *privateVerifier
	budget  *budget.Budget
	params  core.Params
	log     *slog.Logger
}

// readAll reads answers in batches until the channel is closed.
func (r *responseReader) readAll(answers <-chan answer) {
	for first := range answers {
		batch, records := gather(first, answers, core.Gathering(r.params.RoundLength))
		responses := make([]*wire.Response, len(batch))
		for i, got := range batch {
			responses[i] = got.response
		}
		var reading core.Reading
		spent := cputime.OnThread(func() { reading = r.port.ReadResponses(responses...) })
		r.note(batch, reading)
		// Charge twice the time, since the private slice costs about as much again. Its true cost must not show in
		// which callers the budget turns away.
		r.budget.Charge(2*spent+time.Duration(records)*budget.RecordCost, time.Now())
		r.private.offer(responses)
	}
}

func (r *responseReader) note(batch []answer, reading core.Reading) {
	if reading.Dropped != wire.Accepted {
		r.log.Debug("Dropped a record from a response", "reason", reading.Dropped)
	}
	r.core.with(func(state *core.Core, _ time.Time) {
		for i, got := range batch {
			state.NoteCall(got.call, core.Result{Answered: true, Version1: got.version1, News: reading.News[i]})
		}
	})
}

// gather waits for more answers, since proofs cost less in a batch.
func gather(first answer, more <-chan answer, maxWait time.Duration) (batch []answer, records int) {
	closing := time.After(maxWait)
	for got, open := first, true; open; {
		batch = append(batch, got)
		records += len(got.response.Records)
		if records >= recordsPerBatch {
			break
		}
		select {
		case got, open = <-more:
		case <-closing:
			open = false
		}
	}
	return batch, records
}
