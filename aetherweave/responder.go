package aetherweave

import (
	"context"
	"net/netip"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/transport"
	"github.com/aetherweave/aetherweave/aetherweave/internal/wire"
)

// responder is the node as its transport sees it.
type responder struct{ *Node }

func (r responder) Allow(remote netip.Addr) bool { return r.cfg.passesFilter(remote) }

func (r responder) OwnAddress() []byte { return r.cfg.Addresses.Own() }

func (r responder) Answer(_ context.Context, from transport.Caller, request *wire.Request) *wire.Response {
	response := &wire.Response{Refusal: wire.NotReady}
	r.withCore(func(c *core.Core, now time.Time) { response = c.HandleRequest(now, from.NetPk, request) })
	if response.Refusal != wire.Accepted {
		r.Refused(from, response.Refusal)
		return response
	}
	r.counters.update(func(c *Counters) { count(&c.RequestsReceived, nil) })
	r.hooks.Respond(response)
	return response
}

func (r responder) Refused(from transport.Caller, cause error) {
	r.counters.update(func(c *Counters) { count(&c.RequestsReceived, cause) })
	r.log.Debug("Refused a request", "peer", from.NetPk, "reason", cause)
}
