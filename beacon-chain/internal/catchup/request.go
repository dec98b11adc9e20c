package catchup

import (
	"context"
	"errors"
	"slices"
	"time"
)

// A probe asks for a single block, and gets so long for it.
const probeTimeout = 10 * time.Second

// purpose is what a request is for.
type purpose uint8

const (
	forBlocks purpose = iota
	forSidecars
	// forVote and forFork are probes.
	forVote
	forFork
)

// request is one that the Syncer has sent.
type request struct {
	purpose purpose
	method  Method
	to      *record
	batch   *batch
	slots   Range
	columns []Column

	meter  Meter
	cancel context.CancelFunc
	// abandoned is set once the node no longer wants the answer. The peer is then not blamed for the request's end.
	abandoned bool
	race      race
}

func (q *request) abandon() {
	q.abandoned = true
	q.cancel()
}

func (q *request) isProbe() bool { return q.purpose == forVote || q.purpose == forFork }

func (q *request) service() *service { return &q.to.services[q.method] }

// requestsOf returns those whose answers a batch still wants.
func (s *Syncer) requestsOf(b *batch) []*request {
	return filter(s.requests, func(q *request) bool { return q.batch == b && !q.abandoned })
}

func (s *Syncer) requestsFor(b *batch, p purpose) []*request {
	return filter(s.requestsOf(b), func(q *request) bool { return q.purpose == p })
}

// cost is what the request takes from the peer's allowance.
func (q *request) cost() uint64 { return q.slots.count() * uint64(max(len(q.columns), 1)) }

// send starts a request. If that succeeds while it is still wanted, answered gets its blocks.
func (s *Syncer) send(ctx context.Context, q *request, answered func(*Segment)) {
	var asking context.Context
	if q.isProbe() {
		asking, q.cancel = context.WithTimeout(ctx, probeTimeout)
	} else {
		asking, q.cancel = context.WithCancel(ctx)
	}
	q.meter.started = time.Now()
	q.service().spend(q.cost())
	q.service().running++
	s.requests = append(s.requests, q)

	id, contents := q.to.ID, q.batch.segment
	s.spawn(ctx, func() func() {
		defer q.cancel()
		var segment *Segment
		var err error
		if q.purpose == forSidecars {
			err = contents.FetchSidecars(asking, id, q.columns, &q.meter)
		} else {
			segment, err = s.network.FetchBlocks(asking, id, q.slots, &q.meter)
		}
		q.meter.Stop()
		return func() {
			if s.finish(q, err) {
				answered(segment)
			}
		}
	})
}

// finish returns true for an answer that can be used.
func (s *Syncer) finish(q *request, err error) bool {
	s.requests = slices.DeleteFunc(s.requests, func(other *request) bool { return other == q })
	q.service().running--
	if q.abandoned {
		return false
	}
	if !q.isProbe() {
		s.measure(q)
	}
	switch {
	case errors.Is(err, ErrIncomplete):
		s.noteLackingSidecars(q)
	case err != nil:
		s.failRequest(q, err)
	}
	return err == nil
}

// failRequest also refutes the peer's claim, if the request was for recent blocks. It may honestly lack older ones.
func (s *Syncer) failRequest(q *request, cause error) {
	if q.method == BlocksByRange && q.slots.To+s.SlotsPerEpoch > s.view.now {
		s.refute(q.to, cause)
	} else {
		s.fail(q.to, q.method, cause)
	}
}

// refute fails a peer that could not show the chain that it claims. Losing a vote is not that.
func (s *Syncer) refute(r *record, cause error) {
	r.refuted = !s.view.old
	s.fail(r, BlocksByRange, cause)
}

// fail backs a peer off for a failure that is its own.
func (s *Syncer) fail(r *record, method Method, cause error) {
	if method == BlocksByRange && r.rank(method) < failedChosen {
		s.newcomers.backOff(s.Config)
	}
	r.services[method].backOff(s.Config)
	if errors.Is(cause, ErrInvalid) {
		s.network.Penalize(r.ID)
	}
	s.Log.Debug("Backing off from a sync peer", "peer", r.ID, "chosen", r.Standing.Chosen(), "cause", cause)
}
