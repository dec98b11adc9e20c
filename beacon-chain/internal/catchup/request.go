package catchup

import (
	"context"
	"errors"
	"slices"
	"time"
)

// probeTimeout bounds a probe, which is a request for a single block in a vote or a fork search.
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

// request is a request that the Syncer has sent.
type request struct {
	purpose purpose
	method  Method
	to      *peerRecord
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

func (q *request) methodState() *methodState { return &q.to.byMethod[q.method] }

// requestsOf returns the running requests of a batch that have not been abandoned.
func (s *Syncer) requestsOf(b *batch) []*request {
	return filter(s.requests, func(q *request) bool { return q.batch == b && !q.abandoned })
}

func (s *Syncer) requestsFor(b *batch, p purpose) []*request {
	return filter(s.requestsOf(b), func(q *request) bool { return q.purpose == p })
}

// cost returns what the request takes from the peer's rate limit.
func (q *request) cost() uint64 { return q.slots.count() * uint64(max(len(q.columns), 1)) }

// send starts a request. If the request succeeds and has not been abandoned, answered is called in a later step. It
// gets the blocks, or nil for an empty answer and for sidecars.
func (s *Syncer) send(ctx context.Context, q *request, answered func(*Segment)) {
	var asking context.Context
	if q.isProbe() {
		asking, q.cancel = context.WithTimeout(ctx, probeTimeout)
	} else {
		asking, q.cancel = context.WithCancel(ctx)
	}
	q.meter.started = time.Now()
	q.methodState().spend(q.cost())
	q.methodState().running++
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

// finish does the bookkeeping for a request that has ended, and reports whether its answer can be used.
func (s *Syncer) finish(q *request, err error) bool {
	s.requests = slices.DeleteFunc(s.requests, func(other *request) bool { return other == q })
	q.methodState().running--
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

// failRequest backs off the peer of a failed request. If the request was for recent blocks, it also discredits the
// peer's reported head. An honest peer may lack older blocks.
func (s *Syncer) failRequest(q *request, cause error) {
	if q.method == BlocksByRange && q.slots.To+s.SlotsPerEpoch > s.view.now {
		s.discreditHead(q.to, cause)
	} else {
		s.fail(q.to, q.method, cause)
	}
}

// discreditHead backs off a peer that could not deliver the chain that it reports. Unless the node's head is old, the
// peer's reported head also stops counting. A peer that merely loses a vote is not treated in this way.
func (s *Syncer) discreditHead(r *peerRecord, cause error) {
	r.headDiscredited = !s.view.old
	s.fail(r, BlocksByRange, cause)
}

// fail backs a peer off after a failure of its own, and scores it down if it sent invalid data. A failure to send
// blocks by one unproven peer backs off all of them.
func (s *Syncer) fail(r *peerRecord, method Method, cause error) {
	if method == BlocksByRange && r.rank(method) < failedChosen {
		s.unproven.backOff(s.Config)
	}
	r.byMethod[method].backOff(s.Config)
	if errors.Is(cause, ErrInvalid) {
		s.network.Penalize(r.ID)
	}
	s.Log.Debug("Backing off from a sync peer", "peer", r.ID, "chosen", r.Standing.Chosen(), "cause", cause)
}
