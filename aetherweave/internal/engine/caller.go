package engine

import (
	"context"
	"errors"
	"log/slog"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/network/budget"
	"github.com/aetherweave/aetherweave/aetherweave/internal/network/transport"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/cache"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/twin"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/internal/base/wait"
)

const (
	// Bounds the responses in memory. Calls to dead peers hold a place for 5 s each, which at a
	// million nodes is room for a third of all peers to be dead.
	maxCallsInFlight = 128
	// Waking up costs about as much as a call, so calls leave in bursts. One takes those that are due
	// within this part of a round, until it has asked for so many records.
	burstsPerRound  = 20
	recordsPerBurst = 8192
)

// caller makes the node's own requests.
type caller struct {
	host     *transport.Host
	book     *addressBook
	core     *sharedCore
	reader   *responseReader
	cache    *cache.Cache
	budget   *budget.Budget
	params   core.Params
	twins    *twin.Watch
	hasTwin  func() bool
	onTwin   func()
	onDenied func()
	counters *counters
	log      *slog.Logger
}

// callAll makes a round's calls, and returns once their responses are in the gossip table.
func (c *caller) callAll(ctx context.Context, r *round) {
	c.cache.BeginRound(r.plan.Round, r.plan.Size)
	responses := make(chan *wire.Response)
	var reading sync.WaitGroup
	reading.Go(func() { c.reader.readAll(responses) })

	c.dispatch(ctx, r, responses)
	close(responses)
	reading.Wait()

	c.log.Debug("The round's calls have ended", "round", r.plan.Round)
	c.reader.private.endRound(r.plan.Round)
}

// dispatch starts each call when it is due, and returns when all have ended.
func (c *caller) dispatch(ctx context.Context, r *round, responses chan<- *wire.Response) {
	var calls sync.WaitGroup
	defer calls.Wait()
	places := make(chan struct{}, maxCallsInFlight)
	window := c.params.RoundLength / burstsPerRound

	for position, delay := range departures(r.plan, window, rand.N(window)) {
		if !sleepUntil(ctx, r.started.Add(delay)) {
			return
		}
		call := r.plan.Calls[position]
		endpoint, ok := c.endpointOf(call, r.contacts)
		if !ok {
			c.conclude(call, errFiltered)
			continue
		}
		request := c.requestAt(position, r)
		limit := r.plan.Size.LimitFor(call.Seeds, call.Sweep)

		places <- struct{}{}
		calls.Go(func() {
			defer func() { <-places }()
			response, shown, err := c.callOrVisit(ctx, call.To, endpoint, request, limit)
			c.book.noteCall(call.To, endpoint, err)
			c.conclude(call, err)
			if err == nil {
				c.lookForTwin(call, response, shown)
				responses <- response
			}
		})
	}
}

func (c *caller) lookForTwin(call core.Call, response *wire.Response, shown bool) {
	c.twins.NoteAnswer(call, response, shown)
	if c.twins.Found() {
		c.onTwin()
	}
}

// conclude also takes a call that could not be made, since that staker is just as far out of reach.
func (c *caller) conclude(call core.Call, err error) {
	c.count(call.To, err)
	c.core.with(func(state *core.Core, _ time.Time) { state.NoteCall(call, err == nil) })
}

func sleepUntil(ctx context.Context, due time.Time) bool {
	left := time.Until(due)
	if left <= 0 {
		return ctx.Err() == nil
	}
	return wait.For(ctx, left)
}

func (c *caller) requestAt(position int, r *round) *wire.Request {
	call := r.plan.Calls[position]
	request := &wire.Request{
		Network: c.params.Network,
		Round:   r.plan.Round,
		Seeds:   call.Seeds,
		Sweep:   call.Sweep,
		NameKey: &r.nameKeys[position],
	}
	switch {
	case c.hasTwin():
	case r.credentials != nil:
		request.Credentials = r.credentials[position]
	default:
		request.Introduction = r.record
	}
	return request
}

// callOrVisit asks again as a guest if an introduction is refused, as by a peer that knows another root. shown is
// then false.
func (c *caller) callOrVisit(ctx context.Context, to keys.NetPk, endpoint netip.AddrPort, request *wire.Request, maxRecords int) (_ *wire.Response, shown bool, _ error) {
	response, err := c.call(ctx, to, endpoint, request, maxRecords, c.cache)
	if _, refused := wire.RefusalIn(err); !refused || request.Introduction == nil {
		return response, true, err
	}
	response, err = c.call(ctx, to, endpoint, asGuest(request), maxRecords, c.cache)
	return response, false, err
}

func asGuest(request *wire.Request) *wire.Request {
	plain := *request
	plain.Introduction = nil
	return &plain
}

// call returns a refusal as an error.
func (c *caller) call(ctx context.Context, to keys.NetPk, endpoint netip.AddrPort, request *wire.Request, maxRecords int, fetcher transport.Fetcher) (*wire.Response, error) {
	c.budget.Charge(budget.ConnectionCost, time.Now())
	response, err := c.host.CallNamed(ctx, to, endpoint, request, maxRecords, fetcher)
	if err == nil {
		err = response.Refusal.Err()
	}
	if refusal, _ := wire.RefusalIn(err); refusal == wire.Denied {
		c.onDenied()
	}
	// A peer of the first release takes no introductions. Its answer must do, or no node could join a network of those.
	if request.Introduction != nil && errors.Is(err, transport.ErrUnsupported) {
		return c.call(ctx, to, endpoint, asGuest(request), maxRecords, fetcher)
	}
	return response, err
}

func (c *caller) count(to keys.NetPk, err error) {
	c.counters.update(func(totals *Counters) { count(&totals.RequestsSent, err) })
	if err != nil {
		c.log.Debug("A request failed", "peer", to, "cause", err)
	}
}

func (c *caller) endpointOf(call core.Call, contacts contactList) (netip.AddrPort, bool) {
	if call.Record == nil {
		endpoint, ok := contacts.endpoints[call.To]
		return endpoint, ok
	}
	peer, ok := c.book.peer(call.To, call.Record.Address)
	if ok {
		c.budget.Know(call.To, transport.SourceOf(peer.Endpoint.Addr().Unmap()))
	}
	return peer.Endpoint, ok
}

// sendClaim only logs a failure: a peer may well have room without one.
func (c *caller) sendClaim(ctx context.Context, to Peer, claim *wire.Request) {
	if c.hasTwin() {
		return
	}
	response, err := c.host.Call(ctx, to.NetPk, to.Endpoint, claim, 0)
	if err == nil {
		err = response.Refusal.Err()
	}
	if err != nil {
		c.log.Debug("A claim failed", "peer", to.NetPk, "cause", err)
	}
}

// departures gives each call the delay of the last in its burst. Without a phase of its own for each
// node, a whole network's bursts would coincide.
func departures(plan core.Plan, window, phase time.Duration) []time.Duration {
	windowOf := func(call core.Call) time.Duration { return (call.Delay + phase) / window }
	delays := make([]time.Duration, len(plan.Calls))
	last := len(plan.Calls) - 1
	asked := 0
	for i, call := range slices.Backward(plan.Calls) {
		if asked >= recordsPerBurst || windowOf(call) != windowOf(plan.Calls[last]) {
			last = i
			asked = 0
		}
		delays[i] = plan.Calls[last].Delay
		asked += plan.Size.LimitFor(call.Seeds, call.Sweep)
	}
	return delays
}
