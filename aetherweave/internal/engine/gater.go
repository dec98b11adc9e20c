package engine

import (
	"context"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/network/budget"
	"github.com/aetherweave/aetherweave/aetherweave/internal/network/transport"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// gater is the node as its transport sees it. It gates inbound connections, and passes their requests to the responder.
// It works before the contract has been read, and then refuses requests as not ready.
type gater struct {
	cfg      *Config
	budget   *budget.Budget
	traffic  *budget.Traffic
	counters *counters
	// responder is nil until the contract has been read.
	responder atomic.Pointer[responder]
}

func (g *gater) Allow(remote netip.Addr) bool {
	source := transport.SourceOf(remote)
	if !g.cfg.passesFilter(remote) || !g.traffic.Admit(source, g.budget.Knows(source), time.Now()) {
		return false
	}
	admitted := g.budget.Admit(source, time.Now())
	if !admitted {
		g.counters.update(func(c *Counters) { c.Shed++ })
	}
	return admitted
}

func (g *gater) Unpaid(source netip.Prefix, bytes int) { g.traffic.Charge(source, bytes, time.Now()) }

func (g *gater) OwnAddress() []byte { return g.cfg.Addresses.Own() }

func (g *gater) Answer(ctx context.Context, from transport.Caller, request *wire.Request) *wire.Response {
	response := &wire.Response{Refusal: wire.NotReady}
	if responder := g.responder.Load(); responder != nil {
		response = responder.respond(ctx, from, request)
	}
	if response.Refusal == wire.Accepted {
		g.counters.update(func(c *Counters) { count(&c.RequestsReceived, nil) })
	} else {
		g.Refused(from, response.Refusal.Err())
	}
	return response
}

func (g *gater) Refused(from transport.Caller, cause error) {
	g.counters.update(func(c *Counters) { count(&c.RequestsReceived, cause) })
	g.cfg.Logger.Debug("Refused a request", "peer", from.NetPk, "reason", cause)
}
