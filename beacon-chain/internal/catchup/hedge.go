package catchup

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"
)

// On a slow line every peer is slow, so no request has a deadline. One that gets much less than its share of the line is
// raced by a request to a second peer, the hedge. The one that is going to lose is cancelled.
const (
	// hedgeDelay is how long a request runs before it is judged, and trialTime how long a hedge does.
	hedgeDelay = time.Second
	trialTime  = 2 * time.Second
	// A request lags if its share of the line is so many times its rate.
	lagFactor = 4
	// A request that lags has stalled if a typical one is so many times as fast.
	stallFactor = 16
	// A hedge begins from nothing, so it must be so many times as fast.
	winFactor = 2
	// slowestLine is the least that the node's own line is taken to carry, in bytes a second.
	slowestLine = 500_000
)

var errStalled = errors.New("its answer has stalled")

// race ties a request to its hedge.
type race struct {
	// against is set on a hedge, and hedge on the request that it races.
	against, hedge *request
	// hedgeAfter is the age at which the request may be hedged again.
	hedgeAfter time.Duration
}

// rates are in bytes a second.
type rates struct {
	// typical is a moving mean over answers that have ended, and line the most that all of them have brought together.
	typical, line float64
	// downloads share the line at this step.
	downloads int
}

func (r rates) expected(s *service) float64 {
	if s.measured {
		return s.bytesPerSecond
	}
	return max(r.typical, slowestLine)
}

// measure notes the rate of a request that has ended.
func (s *Syncer) measure(q *request) {
	const weight = 0.1
	rate := q.meter.bytesPerSecond()
	q.service().bytesPerSecond, q.service().measured = rate, true
	if rate > 0 && !q.meter.flowing() {
		s.rates.typical += weight * (rate - s.rates.typical)
	}
}

// downloads returns the requests that are using the line.
func (s *Syncer) downloads() []*request {
	return filter(s.requests, func(q *request) bool { return !q.isProbe() && !q.abandoned && q.meter.flowing() })
}

func (s *Syncer) lags(q *request, line float64) bool {
	return q.meter.flowing() && lagFactor*q.meter.bytesPerSecond()*float64(s.rates.downloads) < line
}

// stalled reports a request that would lag on any line, or that lags far behind what peers usually send.
func (s *Syncer) stalled(q *request) bool {
	return s.lags(q, slowestLine) || (s.lags(q, s.rates.line) && stallFactor*q.meter.bytesPerSecond() < s.rates.typical)
}

func (s *Syncer) hedge(ctx context.Context) {
	downloads := s.downloads()
	total := 0.0
	for _, q := range downloads {
		total += q.meter.bytesPerSecond()
	}
	s.rates.downloads = len(downloads)
	s.rates.line = max(s.rates.line, total)

	for _, q := range downloads {
		s.forgetEndedRace(q)
	}
	for _, q := range downloads {
		switch original := q.race.against; {
		case original != nil:
			if q.meter.age() >= trialTime && q.meter.bytesPerSecond() <= winFactor*original.meter.bytesPerSecond() {
				s.lose(q)
				if !s.stalled(original) {
					original.race.hedgeAfter = 2 * original.meter.age()
				}
			}
		case q.race.hedge == nil && q.meter.age() >= max(q.race.hedgeAfter, hedgeDelay):
			if s.stalled(q) || (s.importWaitsFor(q.batch) && s.lags(q, s.rates.line)) {
				s.startHedge(ctx, q)
			}
		}
	}
}

func (s *Syncer) forgetEndedRace(q *request) {
	running := func(other *request) bool { return slices.Contains(s.requests, other) && !other.abandoned }
	if !running(q.race.against) {
		q.race.against = nil
	}
	if !running(q.race.hedge) {
		q.race.hedge = nil
	}
}

// importWaitsFor reports a batch that is among the next few to be imported.
func (s *Syncer) importWaitsFor(b *batch) bool {
	const few = 3
	waiting := filter(s.window, func(other *batch) bool { return other.state != importing && other.state != empty })
	return slices.Contains(waiting[:min(len(waiting), few)], b)
}

func (s *Syncer) startHedge(ctx context.Context, q *request) {
	faster := func(r *record) bool {
		return s.stalled(q) || s.rates.expected(&r.services[q.method]) > lagFactor*q.meter.bytesPerSecond()
	}
	b := q.batch
	switch q.purpose {
	case forBlocks:
		ready := readyForBlocks(s.carriersOf(b), q.slots.count())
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
		s.lose(rival)
	}
}

// outrun reports an answer for under half of its slots, while its rival is well on the way to more.
// Without this rule, a peer could cut off any slow answer by sending little or nothing.
func (s *Syncer) outrun(q *request, answer *Segment) bool {
	rival := s.rivalOf(q)
	short := answer == nil || 2*uint64(answer.Last.Slot-answer.First.Slot+1) < q.slots.count()
	return short && rival != nil && !s.stalled(rival) && rival.meter.received() > q.meter.received()
}

func (s *Syncer) lose(q *request) {
	if q.meter.age() >= hedgeDelay {
		s.measure(q)
		if s.stalled(q) {
			s.failRequest(q, errStalled)
		}
	}
	q.abandon()
}
