package aetherweave

import (
	"context"
	"errors"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/network/budget"
	"github.com/aetherweave/aetherweave/aetherweave/internal/network/transport"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/internal/base/cputime"
)

const (
	// Bounds the responses in memory. Calls to dead peers hold a place for 5 s each, which at a
	// million nodes is room for a third of all peers to be dead.
	maxCallsInFlight = 128
	// Waking up costs about as much as a call, so calls leave in bursts. One takes those that are due
	// within this part of a round, until it has asked for so many records.
	burstsPerRound  = 20
	recordsPerBurst = 8192
	// Responses wait for each other until they hold this many.
	recordsPerBatch = 2048
)

// callAll makes a plan's calls, and returns once their responses are in the gossip table.
func (n *Node) callAll(ctx context.Context, started time.Time, r *round) {
	var calls, reader sync.WaitGroup
	var made, answered atomic.Int64 // of the calls to the table's peers
	defer n.withCore(func(c *core.Core, _ time.Time) { c.NoteCalls(int(made.Load()), int(answered.Load())) })
	responses := make(chan *wire.Response)
	reader.Go(func() { n.readResponses(r.plan.Round, responses) })
	defer reader.Wait()
	defer close(responses)
	defer calls.Wait()

	places, window := make(chan struct{}, maxCallsInFlight), n.params.RoundLength/burstsPerRound
	for position, delay := range departures(r.plan, window, rand.N(window)) {
		if wait := delay - time.Since(started); ctx.Err() != nil || (wait > 0 && !sleep(ctx, wait)) {
			return
		}
		call := r.plan.Calls[position]
		endpoint, ok := n.endpointOf(call, r.contacts)
		if !ok {
			n.countCall(call.To, errFiltered)
			continue
		}
		request := n.requestAt(position, r)
		places <- struct{}{}
		calls.Go(func() {
			defer func() { <-places }()
			response, err := n.call(ctx, call.To, endpoint, request, r.plan.Size.ResponseLimit(len(call.Seeds)))
			n.countCall(call.To, err)
			if call.Record != nil {
				made.Add(1)
			}
			if err != nil {
				return
			}
			if call.Record != nil {
				answered.Add(1)
			}
			responses <- response
		})
	}
}

func (n *Node) requestAt(position int, r *round) *wire.Request {
	request := &wire.Request{Network: n.params.Network, Round: r.plan.Round, Seeds: r.plan.Calls[position].Seeds}
	switch {
	case n.twinHeard():
	case r.credentials != nil:
		request.Credentials = r.credentials[position]
	default:
		request.Introduction = r.record
	}
	return request
}

// call returns a refusal as an error.
func (n *Node) call(ctx context.Context, to keys.NetPk, endpoint netip.AddrPort, request *wire.Request, maxRecords int) (*wire.Response, error) {
	n.budget.Charge(budget.ConnectionCost, time.Now())
	response, err := n.host.Call(ctx, to, endpoint, request, maxRecords)
	if err == nil {
		err = response.Refusal.Err()
	}
	// A peer that takes no introductions, or knows another root, still serves guests.
	_, refused := wire.RefusalIn(err)
	if request.Introduction != nil && (refused || errors.Is(err, transport.ErrUnsupported)) {
		asGuest := *request
		asGuest.Introduction = nil
		return n.call(ctx, to, endpoint, &asGuest, maxRecords)
	}
	return response, err
}

// departures gives each call the delay of the last in its burst. Without a phase of its own for each
// node, a whole network's bursts would coincide.
func departures(plan core.Plan, window, phase time.Duration) []time.Duration {
	delays := make([]time.Duration, len(plan.Calls))
	last, asked := len(plan.Calls)-1, 0
	for i, call := range slices.Backward(plan.Calls) {
		if asked >= recordsPerBurst || (call.Delay+phase)/window != (plan.Calls[last].Delay+phase)/window {
			last, asked = i, 0
		}
		delays[i] = plan.Calls[last].Delay
		asked += plan.Size.ResponseLimit(len(call.Seeds))
	}
	return delays
}

func (n *Node) endpointOf(call core.Call, contacts map[keys.NetPk]netip.AddrPort) (netip.AddrPort, bool) {
	if call.Record == nil {
		endpoint, ok := contacts[call.To]
		return endpoint, ok
	}
	peer, ok := n.peer(NetPk(call.To), call.Record.Address)
	if ok {
		n.budget.Know(call.To, transport.SourceOf(peer.Endpoint.Addr().Unmap()))
	}
	return peer.Endpoint, ok
}

// readResponses ends when the channel is closed.
func (n *Node) readResponses(round wire.Round, responses <-chan *wire.Response) {
	for first := range responses {
		batch, records := gather(first, responses, core.Gathering(n.params.RoundLength))
		var private core.Unchecked
		var refusal wire.Refusal
		var spent time.Duration
		n.withCore(func(c *core.Core, now time.Time) {
			spent = cputime.OnThread(func() { refusal = c.HandleResponses(now, batch...) })
			private = c.NewToPrivate(now, batch...)
		})
		// The private slice costs about as much again. Its true cost must not show in whom we turn away.
		n.budget.Charge(2*spent+time.Duration(records)*budget.RecordCost, time.Now())
		n.issuer.Journal.Listened(round)
		if refusal != wire.Accepted {
			n.log.Debug("Dropped a record from a response", "reason", refusal)
		}
		n.private.offer(private)
	}
}

func gather(first *wire.Response, more <-chan *wire.Response, patience time.Duration) (batch []*wire.Response, records int) {
	closing := time.After(patience)
	for response := first; response != nil; {
		if batch, records = append(batch, response), records+len(response.Records); records >= recordsPerBatch {
			break
		}
		select {
		case response = <-more:
		case <-closing:
			response = nil
		}
	}
	return batch, records
}
