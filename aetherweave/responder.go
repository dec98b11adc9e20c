package aetherweave

import (
	"context"
	"net/netip"
	"slices"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/aetherweave/aetherweave/aetherweave/internal/network/budget"
	"github.com/aetherweave/aetherweave/aetherweave/internal/network/transport"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/internal/base/bounded"
	"github.com/aetherweave/aetherweave/internal/base/cputime"
)

const (
	maxBatch = 64

	// A source that has sent this many forged credentials is not heard again for a while. Keys are
	// free, so nothing less than its address can be held to account.
	maxForgeriesPerSource = 8
	forgeryMemory         = 2 * time.Minute
	trackedForgers        = 8192
)

// responder is the node as its transport sees it.
type responder struct {
	*Node
	// queue has no buffer, so that a flood waits in its connections, which are bounded, and leaves
	// with them.
	queue   chan question
	forgers *lru.Cache[netip.Prefix, forger]
}

type question struct {
	core.Incoming
	answer chan *wire.Response
}

type forger struct {
	forgeries int
	since     time.Time
}

func newResponder(n *Node) responder {
	return responder{Node: n, queue: make(chan question), forgers: bounded.Cache[netip.Prefix, forger](trackedForgers, nil)}
}

func (r responder) Allow(remote netip.Addr) bool {
	if !r.cfg.passesFilter(remote) {
		return false
	}
	admitted := r.budget.Admit(transport.SourceOf(remote), time.Now())
	if !admitted {
		r.counters.update(func(c *Counters) { c.Shed++ })
	}
	return admitted
}

func (r responder) OwnAddress() []byte { return r.cfg.Addresses.Own() }

func (r responder) Answer(ctx context.Context, from transport.Caller, request *wire.Request) *wire.Response {
	q := question{
		Incoming: core.Incoming{Request: request, From: core.Requester{Key: from.NetPk, Source: from.Source}, Arrived: r.hooks.Now()},
		answer:   make(chan *wire.Response, 1),
	}
	response := &wire.Response{Refusal: wire.Busy}
	select {
	case r.queue <- q:
		response = <-q.answer
	case <-ctx.Done():
	}
	if response.Refusal != wire.Accepted {
		r.Refused(from, response.Refusal.Err())
		return response
	}
	r.counters.update(func(c *Counters) { count(&c.RequestsReceived, nil) })
	r.hooks.Respond(response)
	return response
}

// work answers every question that it takes from the queue.
func (r responder) work(ctx context.Context) {
	var batch []question
	var closing <-chan time.Time
	for ctx.Err() == nil {
		select {
		case q := <-r.queue:
			if q.Record() != nil && r.forgeriesOf(q.From.Source).forgeries >= maxForgeriesPerSource {
				q.answer <- &wire.Response{Refusal: wire.Busy}
				continue
			}
			if batch = append(batch, q); len(batch) == 1 {
				closing = time.After(r.gathering())
			}
			if len(batch) < maxBatch {
				continue
			}
		case <-closing:
		case <-ctx.Done():
		}
		r.answer(batch)
		batch, closing = nil, nil
	}
	r.answer(batch)
}

func (r responder) gathering() time.Duration {
	select {
	case <-r.ready:
		return core.Gathering(r.params.RoundLength)
	default:
		return 0
	}
}

func (r responder) answer(batch []question) {
	requests := make([]core.Incoming, len(batch))
	for i, q := range batch {
		requests[i] = q.Incoming
	}
	responses := slices.Repeat([]*wire.Response{{Refusal: wire.NotReady}}, len(batch))
	spent := cputime.OnThread(func() {
		r.withCore(func(c *core.Core, _ time.Time) { responses = c.HandleRequests(requests) })
	})
	for i, q := range batch {
		if responses[i].Refusal == wire.Accepted && q.Record() != nil {
			r.budget.Know(q.From.Key, q.From.Source)
		}
		r.budget.ChargeFor(q.From.Source, spent/time.Duration(len(batch))+time.Duration(len(responses[i].Records))*budget.RecordCost, time.Now())
		if source := q.From.Source; responses[i].Refusal.Forged() && source.IsValid() {
			record := r.forgeriesOf(source)
			record.forgeries++
			r.forgers.Add(source, record)
		}
		q.answer <- responses[i]
	}
}

func (r responder) forgeriesOf(source netip.Prefix) forger {
	if record, ok := r.forgers.Get(source); ok && time.Since(record.since) < forgeryMemory {
		return record
	}
	return forger{since: time.Now()}
}

func (r responder) Refused(from transport.Caller, cause error) {
	r.counters.update(func(c *Counters) { count(&c.RequestsReceived, cause) })
	r.log.Debug("Refused a request", "peer", from.NetPk, "reason", cause)
}
