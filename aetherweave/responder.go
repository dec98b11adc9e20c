package aetherweave

import (
	"context"
	"net/netip"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/aetherweave/aetherweave/aetherweave/internal/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/transport"
	"github.com/aetherweave/aetherweave/aetherweave/internal/wire"
)

const (
	// A source that has sent this many forged credentials is not heard again for a while. Keys are
	// free, so nothing less than its address can be held to account.
	maxForgeriesPerSource = 8
	forgeryMemory         = 2 * time.Minute
	trackedForgers        = 8192
)

// responder is the node as its transport sees it.
type responder struct {
	*Node
	// turn admits one request at a time to the core's lock, so that a flood waits here, where a
	// dropped connection leaves the queue, and not ahead of the node's own work.
	turn    chan struct{}
	forgers *simplelru.LRU[netip.Prefix, forger] // guarded by turn
}

type forger struct {
	forgeries int
	since     time.Time
}

func newResponder(n *Node) responder {
	forgers, err := simplelru.NewLRU[netip.Prefix, forger](trackedForgers, nil)
	if err != nil {
		panic(err) // only for a size below 1
	}
	return responder{Node: n, turn: make(chan struct{}, 1), forgers: forgers}
}

func (r responder) Allow(remote netip.Addr) bool { return r.cfg.passesFilter(remote) }

func (r responder) OwnAddress() []byte { return r.cfg.Addresses.Own() }

func (r responder) Answer(ctx context.Context, from transport.Caller, request *wire.Request) *wire.Response {
	response := &wire.Response{Refusal: wire.Busy}
	select {
	case r.turn <- struct{}{}:
		response = r.handle(core.Requester{Key: from.NetPk, Source: from.Source}, request)
		<-r.turn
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

func (r responder) handle(from core.Requester, request *wire.Request) *wire.Response {
	record, _ := r.forgers.Get(from.Source)
	if now := time.Now(); now.Sub(record.since) > forgeryMemory {
		record = forger{since: now}
	}
	if request.Credentials != nil && record.forgeries >= maxForgeriesPerSource {
		return &wire.Response{Refusal: wire.Busy}
	}
	response := &wire.Response{Refusal: wire.NotReady}
	r.withCore(func(c *core.Core, now time.Time) { response = c.HandleRequest(now, from, request) })
	if response.Refusal.Forged() && from.Source.IsValid() {
		record.forgeries++
		r.forgers.Add(from.Source, record)
	}
	return response
}

func (r responder) Refused(from transport.Caller, cause error) {
	r.counters.update(func(c *Counters) { count(&c.RequestsReceived, cause) })
	r.log.Debug("Refused a request", "peer", from.NetPk, "reason", cause)
}
