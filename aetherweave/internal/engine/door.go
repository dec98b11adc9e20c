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
type door struct {
	cfg      *Config
	budget   *budget.Budget
	traffic  *budget.Traffic
	counters *counters
	// responder is nil until the contract has been read.
	responder atomic.Pointer[responder]
}

func (d *door) Allow(remote netip.Addr) bool {
	source := transport.SourceOf(remote)
	if !d.cfg.passesFilter(remote) || !d.traffic.Admit(source, d.budget.Knows(source), time.Now()) {
		return false
	}
	admitted := d.budget.Admit(source, time.Now())
	if !admitted {
		d.counters.update(func(c *Counters) { c.Shed++ })
	}
	return admitted
}

func (d *door) Unpaid(source netip.Prefix, bytes int) { d.traffic.Charge(source, bytes, time.Now()) }

func (d *door) OwnAddress() []byte { return d.cfg.Addresses.Own() }

func (d *door) Answer(ctx context.Context, from transport.Caller, request *wire.Request) *wire.Response {
	response := &wire.Response{Refusal: wire.NotReady}
	if responder := d.responder.Load(); responder != nil {
		response = responder.respond(ctx, from, request)
	}
	if response.Refusal == wire.Accepted {
		d.counters.update(func(c *Counters) { count(&c.RequestsReceived, nil) })
	} else {
		d.Refused(from, response.Refusal.Err())
	}
	return response
}

func (d *door) Refused(from transport.Caller, cause error) {
	d.counters.update(func(c *Counters) { count(&c.RequestsReceived, cause) })
	d.cfg.Logger.Debug("Refused a request", "peer", from.NetPk, "reason", cause)
}
