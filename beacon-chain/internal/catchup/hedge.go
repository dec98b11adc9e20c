package catchup

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"
)

// A download has no deadline, because every peer looks slow when the node itself has little bandwidth. Instead, a
// request that gets much less than its share of the bandwidth is sent to a second peer too. That second request is the
// hedge. The two race, and the one that is going to lose is cancelled.
const (
	// hedgeDelay is how long a request runs before its rate is judged. hedgeTrial is the same for a hedge.
	hedgeDelay = time.Second
	hedgeTrial = 2 * time.Second
	// lagFactor is how many times its rate a request's share of the bandwidth must be for the request to lag.
	lagFactor = 4
	// stallFactor is how many times faster a typical request must be for a lagging one to count as stalled.
	stallFactor = 16
	// winFactor is how many times faster than the original a hedge must be to go on, since it starts from nothing.
	winFactor = 2
	// minBandwidth is the least bandwidth that the node is assumed to have, in bytes a second.
	minBandwidth = 500_000
)

var errStalled = errors.New("its answer has stalled")

// race ties a request to its hedge.
type race struct {
	// against is set on a hedge, and points to the original request. hedge is set on the original.
	against, hedge *request
	// hedgeAfter is the age at which the request may be hedged again.
	hedgeAfter time.Duration
}

// rates holds the measured download rates, in bytes a second.
type rates struct {
	// typical is a moving mean over the answers that have ended. bandwidth is the highest total that the running
	// answers have reached together.
	typical, bandwidth float64
	// downloads is how many requests share the bandwidth at this step.
	downloads int
}

// expected returns the rate of a peer's last request, or an optimistic guess for a peer that has not been measured.
func (r rates) expected(s *methodState) float64 {
	if s.measured {
		return s.bytesPerSecond
	}
	return max(r.typical, minBandwidth)
}

// measure notes the rate of a request that has ended.
func (s *Syncer) measure(q *request) {
	const weight = 0.1
	rate := q.meter.bytesPerSecond()
	q.methodState().bytesPerSecond, q.methodState().measured = rate, true
	if rate > 0 && !q.meter.inProgress() {
		s.rates.typical += weight * (rate - s.rates.typical)
	}
}

// downloads returns the wanted requests for blocks and sidecars whose answers have not ended.
func (s *Syncer) downloads() []*request {
	return filter(s.requests, func(q *request) bool { return !q.isProbe() && !q.abandoned && q.meter.inProgress() })
}

// lags reports whether a running request gets much less than its share of the given bandwidth.
func (s *Syncer) lags(q *request, bandwidth float64) bool {
	return q.meter.inProgress() && lagFactor*q.meter.bytesPerSecond()*float64(s.rates.downloads) < bandwidth
}

// stalled reports whether a request would lag even at minBandwidth, or lags and is also far slower than a typical one.
func (s *Syncer) stalled(q *request) bool {
	return s.lags(q, minBandwidth) || (s.lags(q, s.rates.bandwidth) && stallFactor*q.meter.bytesPerSecond() < s.rates.typical)
}

// hedge cancels the hedges that are not winning. It starts a hedge for each request that has stalled, and for each that
// lags while the import waits for it.
func (s *Syncer) hedge(ctx context.Context) {
	downloads := s.downloads()
	total := 0.0
	for _, q := range downloads {
		total += q.meter.bytesPerSecond()
	}
	s.rates.downloads = len(downloads)
	s.rates.bandwidth = max(s.rates.bandwidth, total)

	for _, q := range downloads {
		s.forgetEndedRace(q)
	}
	for _, q := range downloads {
		switch original := q.race.against; {
		case original != nil:
			if q.meter.age() >= hedgeTrial && q.meter.bytesPerSecond() <= winFactor*original.meter.bytesPerSecond() {
				s.cancelLoser(q)
				if !s.stalled(original) {
					original.race.hedgeAfter = 2 * original.meter.age()
				}
			}
		case q.race.hedge == nil && q.meter.age() >= max(q.race.hedgeAfter, hedgeDelay):
			if s.stalled(q) || (s.importWaitsFor(q.batch) && s.lags(q, s.rates.bandwidth)) {
				s.startHedge(ctx, q)
			}
		}
	}
}

// forgetEndedRace clears a request's references to a rival that has finished or been abandoned.
func (s *Syncer) forgetEndedRace(q *request) {
	running := func(other *request) bool { return slices.Contains(s.requests, other) && !other.abandoned }
	if !running(q.race.against) {
		q.race.against = nil
	}
	if !running(q.race.hedge) {
		q.race.hedge = nil
	}
}

// importWaitsFor reports whether a batch is among the next few to be imported.
func (s *Syncer) importWaitsFor(b *batch) bool {
	const few = 3
	waiting := filter(s.window, func(other *batch) bool { return other.state != importing && other.state != empty })
	return slices.Contains(waiting[:min(len(waiting), few)], b)
}

// startHedge repeats a request to a peer that is expected to be much faster. If the request has stalled, any ready peer
// will do.
func (s *Syncer) startHedge(ctx context.Context, q *request) {
	faster := func(r *peerRecord) bool {
		return s.stalled(q) || s.rates.expected(&r.byMethod[q.method]) > lagFactor*q.meter.bytesPerSecond()
	}
	b := q.batch
	switch q.purpose {
	case forBlocks:
		ready := readyForBlocks(s.blockSourcesOf(b), q.slots.count())
		if r := s.fastest(filter(ready, faster), q.method); r != nil {
			q.race.hedge = s.requestBlocks(ctx, b, r, q.slots)
		}
	case forSidecars:
		ready := readyForSidecars(holdersOf(b, q.columns[0], s.suppliersOf(b)), b, q.columns[0])
		if r := s.fastest(filter(ready, faster), q.method); r != nil {
			q.race.hedge = s.requestSidecars(ctx, b, r, columnsFor(r, b, q.columns, len(q.columns)))
		}
	}
	if q.race.hedge != nil {
		q.race.hedge.race.against = q
	}
}

// rivalOf returns the other request of a race, or nil.
func (s *Syncer) rivalOf(q *request) *request {
	s.forgetEndedRace(q)
	return cmp.Or(q.race.against, q.race.hedge)
}

func (s *Syncer) cancelRival(q *request) {
	if rival := s.rivalOf(q); rival != nil {
		s.cancelLoser(rival)
	}
}

// yieldsToRival reports whether an answer should be discarded in favour of its rival. That is so if it covers under
// half of its slots, while the rival has received more bytes and has not stalled. Without this rule, a peer could
// cancel any slow answer by quickly sending little or nothing.
func (s *Syncer) yieldsToRival(q *request, answer *Segment) bool {
	rival := s.rivalOf(q)
	short := answer == nil || 2*uint64(answer.Last.Slot-answer.First.Slot+1) < q.slots.count()
	return short && rival != nil && !s.stalled(rival) && rival.meter.received() > q.meter.received()
}

// cancelLoser abandons the request that has lost a race. Its peer is backed off only if the request had stalled.
func (s *Syncer) cancelLoser(q *request) {
	if q.meter.age() >= hedgeDelay {
		s.measure(q)
		if s.stalled(q) {
			s.failRequest(q, errStalled)
		}
	}
	q.abandon()
}
