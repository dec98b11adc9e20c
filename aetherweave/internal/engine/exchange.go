package engine

import (
	"context"
	"errors"
	"net/netip"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/network/budget"
	"github.com/aetherweave/aetherweave/aetherweave/internal/network/transport"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// route is a call with the address that it goes to.
type route struct {
	plan     *core.Plan
	call     core.Call
	endpoint netip.AddrPort
}

// answer is a call's response.
type answer struct {
	call     core.Call
	response *wire.Response
	// version1 is set if the peer speaks only version 1.
	version1 bool
}

// callOrVisit makes a call. If the peer refuses an introduction, as one that knows another root does, it asks again as
// a guest. shown is then false.
func (c *caller) callOrVisit(ctx context.Context, to route, request *wire.Request) (_ answer, shown bool, _ error) {
	got, err := c.call(ctx, to, request, c.cache)
	if _, refused := wire.RefusalIn(err); !refused || request.Introduction == nil {
		return got, true, err
	}
	got, err = c.call(ctx, to, asGuest(request), c.cache)
	return got, false, err
}

func asGuest(request *wire.Request) *wire.Request {
	plain := *request
	plain.Introduction = nil
	return &plain
}

// call asks in the latest version that the peer speaks. It returns a refusal as an error.
func (c *caller) call(ctx context.Context, to route, request *wire.Request, fetcher transport.Fetcher) (got answer, err error) {
	c.budget.Charge(budget.ConnectionCost, time.Now())
	got.call = to.call
	got.response, err = c.host.CallNamed(ctx, to.call.To, to.endpoint, request, to.plan.Size.LimitFor(request.Seeds, request.Sweep), fetcher)
	if errors.Is(err, transport.ErrUnsupported) {
		got.version1 = true
		got.response, err = c.callInVersion1(ctx, to, request)
	}
	if err == nil {
		err = got.response.Refusal.Err()
	}
	if refusal, _ := wire.RefusalIn(err); refusal == wire.Denied {
		c.onDenied()
	}
	return got, err
}

func (c *caller) callInVersion1(ctx context.Context, to route, request *wire.Request) (*wire.Response, error) {
	older, limit := to.plan.InVersion1(request)
	response, err := c.host.Call(ctx, to.call.To, to.endpoint, older, limit)
	// A peer of 0.1.0 takes no introductions, so ask it as a guest. That answer has to count, or no node could join a
	// network of such peers.
	if older.Introduction != nil && errors.Is(err, transport.ErrUnsupported) {
		c.budget.Charge(budget.ConnectionCost, time.Now())
		response, err = c.host.Call(ctx, to.call.To, to.endpoint, asGuest(older), limit)
	}
	if err == nil {
		c.counters.update(func(totals *Counters) { totals.Version1Calls++ })
	}
	return response, err
}
