package engine

import (
	"context"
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
	"github.com/aetherweave/aetherweave/internal/foundation/base/wait"
)

const (
	// maxCallsInFlight bounds the responses in memory. A call to a dead peer holds its place for 5 s. At a million
	// nodes, this limit leaves room for a third of all peers to be dead.
	maxCallsInFlight = 128
	// Calls leave in bursts, because waking up costs about as much as a call. A burst takes the calls that are due
	// within one of this many parts of a round, until it has asked for recordsPerBurst records.
	burstsPerRound  = 20
	recordsPerBurst = 8192
	// Bursts of optional calls are this many times shorter, since a round can stop only between two bursts.
	optionalBurstDivisor = 3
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
	onEnded  func(wire.Round)
	counters *counters
	log      *slog.Logger
}

// callAll makes a round's calls, and returns once their responses are in the gossip table.
func (c *caller) callAll(ctx context.Context, r *round) {
	c.cache.BeginRound(r.plan.Round, r.plan.Size)
	answers := make(chan answer)
	var reading sync.WaitGroup
	reading.Go(func() { c.reader.readAll(answers) })

	c.dispatch(ctx, r, answers)
	close(answers)
	reading.Wait()

	c.onEnded(r.plan.Round)
	c.reader.private.endRound(r.plan.Round)
}

// dispatch starts each call when it is due, until the core needs no more. It returns when all have ended.
func (c *caller) dispatch(ctx context.Context, r *round, answers chan<- answer) {
	var calls sync.WaitGroup
	defer calls.Wait()
	places := make(chan struct{}, maxCallsInFlight)
	window := c.params.RoundLength / burstsPerRound

	for position, delay := range departures(r.plan, window, rand.N(window)) {
		call := r.plan.Calls[position]
		if !sleepUntil(ctx, r.started.Add(delay)) || !c.needs(call) {
			return
		}
		endpoint, ok := c.endpointOf(call, r.contacts)
		if !ok {
			c.fail(call, errFiltered)
			continue
		}
		request := c.requestAt(position, r)

		places <- struct{}{}
		calls.Go(func() {
			defer func() { <-places }()
			got, shown, err := c.callOrVisit(ctx, route{plan: &r.plan, call: call, endpoint: endpoint}, request)
			c.book.noteCall(call.To, endpoint, err)
			if err != nil {
				c.fail(call, err)
				return
			}
			c.count(call.To, nil)
			c.lookForTwin(call, got.response, shown)
			answers <- got
		})
	}
}

func (c *caller) needs(call core.Call) (needed bool) {
	c.core.with(func(state *core.Core, _ time.Time) { needed = state.NeedsCall(call) })
	return needed
}

func (c *caller) lookForTwin(call core.Call, response *wire.Response, shown bool) {
	c.twins.NoteAnswer(call, response, shown)
	if c.twins.Found() {
		c.onTwin()
	}
}

// fail notes a call that has failed. A call that could not be made counts too, since its staker is just as far out of
// reach.
func (c *caller) fail(call core.Call, err error) {
	c.count(call.To, err)
	c.core.with(func(state *core.Core, _ time.Time) { state.NoteCall(call, core.Result{}) })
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

// sendReservation sends a reservation to a peer. It only logs a failure, since the peer may have room anyway.
func (c *caller) sendReservation(ctx context.Context, to Peer, reservation *wire.Request) {
	if c.hasTwin() {
		return
	}
	response, err := c.host.Call(ctx, to.NetPk, to.Endpoint, reservation, 0)
	if err == nil {
		err = response.Refusal.Err()
	}
	if err != nil {
		c.log.Debug("A reservation failed", "peer", to.NetPk, "cause", err)
	}
}

// departures returns when each call leaves, which is at the delay of the last call in its burst. phase shifts the
// bursts, and must differ between nodes, or a whole network's bursts would coincide.
func departures(plan core.Plan, window, phase time.Duration) []time.Duration {
	// burstOf names a call's burst by the time at which that begins.
	burstOf := func(position int) time.Duration {
		length := window
		if position >= len(plan.Calls)-plan.Optional {
			length /= optionalBurstDivisor
		}
		return (plan.Calls[position].Delay + phase).Truncate(length)
	}
	delays := make([]time.Duration, len(plan.Calls))
	last := len(plan.Calls) - 1
	asked := 0
	for i, call := range slices.Backward(plan.Calls) {
		if asked >= recordsPerBurst || burstOf(i) != burstOf(last) {
			last = i
			asked = 0
		}
		delays[i] = plan.Calls[last].Delay
		asked += plan.Size.LimitFor(call.Seeds, call.Sweep)
	}
	return delays
}
