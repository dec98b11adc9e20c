package engine

import (
	"context"
	"net/netip"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/aetherweave/aetherweave/aetherweave/internal/network/budget"
	"github.com/aetherweave/aetherweave/aetherweave/internal/network/transport"
	"github.com/aetherweave/aetherweave/aetherweave/internal/parts"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/internal/foundation/base/bounded"
	"github.com/aetherweave/aetherweave/internal/foundation/base/cputime"
)

const (
	maxBatch = 64

	// A source that has sent this many forged credentials is refused for a while. The limit is by address, because keys
	// are free.
	maxForgeriesPerSource = 8
	forgeryMemory         = 2 * time.Minute
	trackedForgers        = 8192
)

// responder answers other nodes' requests, in batches.
type responder struct {
	port      core.Port
	budget    *budget.Budget
	gathering time.Duration
	now       func() time.Time
	alter     func(*wire.Response)

	// queue has no buffer. So a flood's requests wait in their connections, whose number is bounded, and go away when
	// those close.
	queue   chan queuedRequest
	forgers *lru.Cache[netip.Prefix, forger]
}

type queuedRequest struct {
	core.Incoming
	answer chan *wire.Response
}

type forger struct {
	forgeries int
	since     time.Time
}

func newResponder(port core.Port, cpu *budget.Budget, params core.Params, set parts.Set) *responder {
	return &responder{
		port:      port,
		budget:    cpu,
		gathering: core.Gathering(params.RoundLength),
		now:       set.Now,
		alter:     set.Respond,
		queue:     make(chan queuedRequest),
		forgers:   bounded.Cache[netip.Prefix, forger](trackedForgers, nil),
	}
}

// respond queues a request, and waits until its batch has been answered.
func (r *responder) respond(ctx context.Context, from transport.Caller, request *wire.Request) *wire.Response {
	q := queuedRequest{
		Incoming: core.Incoming{Request: request, From: core.Requester{Key: from.NetPk, Source: from.Source}, Arrived: r.now()},
		answer:   make(chan *wire.Response, 1),
	}
	select {
	case r.queue <- q:
	case <-ctx.Done():
		return &wire.Response{Refusal: wire.Busy}
	}
	response := <-q.answer
	if response.Refusal == wire.Accepted {
		r.alter(response)
	}
	return response
}

// run answers batches until ctx ends. It answers every request that it has taken from the queue.
func (r *responder) run(ctx context.Context) {
	for ctx.Err() == nil {
		if batch := r.gather(ctx); len(batch) > 0 {
			r.answer(batch)
		}
	}
}

// gather collects a batch until it is full, or until its first request has waited long enough.
func (r *responder) gather(ctx context.Context) (batch []queuedRequest) {
	var closing <-chan time.Time
	for len(batch) < maxBatch {
		select {
		case q := <-r.queue:
			if r.shuns(q) {
				q.answer <- &wire.Response{Refusal: wire.Busy}
				continue
			}
			batch = append(batch, q)
			if closing == nil {
				closing = time.After(r.gathering)
			}
		case <-closing:
			return batch
		case <-ctx.Done():
			return batch
		}
	}
	return batch
}

func (r *responder) answer(batch []queuedRequest) {
	incoming := make([]core.Incoming, len(batch))
	for i, q := range batch {
		incoming[i] = q.Incoming
	}
	var responses []*wire.Response
	spent := cputime.OnThread(func() { responses = r.port.AnswerRequests(incoming) })
	for i, q := range batch {
		r.account(q, responses[i], spent/time.Duration(len(batch)))
		q.answer <- responses[i]
	}
}

// account charges the source for a request, and notes what the request has shown of it.
func (r *responder) account(q queuedRequest, response *wire.Response, spent time.Duration) {
	source := q.From.Source
	if response.Refusal == wire.Accepted && q.Record() != nil {
		r.budget.Know(q.From.Key, source)
	}
	r.budget.ChargeFor(source, spent+time.Duration(len(response.Records))*budget.RecordCost, time.Now())
	if response.Refusal.Forged() && source.IsValid() {
		record := r.forgeriesOf(source)
		record.forgeries++
		r.forgers.Add(source, record)
	}
}

// shuns reports whether to refuse a request because its source has sent too many forgeries. It never refuses a guest,
// whose request costs no pairing.
func (r *responder) shuns(q queuedRequest) bool {
	return q.Record() != nil && r.forgeriesOf(q.From.Source).forgeries >= maxForgeriesPerSource
}

func (r *responder) forgeriesOf(source netip.Prefix) forger {
	record, known := r.forgers.Get(source)
	if known && time.Since(record.since) < forgeryMemory {
		return record
	}
	return forger{since: time.Now()}
}
