package catchup

import (
	"context"
	"errors"
	"slices"
	"time"
)

// maxDownloads bounds the requests for blocks and sidecars, so that on a slow line each still gets a fair rate.
const maxDownloads = 16

// voteReserve is left of a peer's allowance by a download.
const voteReserve = 2 * probeSlots

var errNoHead = errors.New("it has not sent the head that it claims")

func (s *Syncer) mayDownload() bool {
	return count(s.requests, func(q *request) bool { return !q.isProbe() && !q.abandoned && q.race.against == nil }) < maxDownloads
}

func (s *Syncer) askForBlocks(ctx context.Context, b *batch) {
	if len(s.requestsOf(b)) == 0 && s.mayDownload() {
		s.askOneOf(ctx, b, s.carriersOf(b))
	}
}

// askAgain gets another answer for the empty batch at that place in the window, if there is cause for doubt.
func (s *Syncer) askAgain(ctx context.Context, place int) {
	b := s.window[place]
	if len(s.requestsOf(b)) > 0 || !s.mayDownload() {
		return
	}
	// Peers that lack the history say the same of every batch, so no later block would come to contradict them.
	holdsUpTheRest := place == 0 && (len(s.window) == 1 || s.window[1].state == empty)
	switch {
	case s.awaitsSecondAnswer(b):
		// A long gap is asked for from its two ends. A block that turns up at the later one may well prove the rest empty.
		const atOnce = 3
		if place == 0 || place+atOnce >= len(s.window) || !s.awaitsSecondAnswer(s.window[place+atOnce]) {
			carriers := readyForBlocks(s.witnessesOf(b), s.leastSlots(b))
			if len(carriers) == 0 {
				carriers = s.carriersOf(b)
			}
			s.askOneOf(ctx, b, carriers)
		}
	case holdsUpTheRest:
		s.askOneOf(ctx, b, s.carriersOf(b))
	default:
		s.askOneOf(ctx, b, filter(s.carriersOf(b), func(r *record) bool { return b.contains(s.view.headSlot(r)) }))
	}
}

// carriersOf returns the peers that may send a batch's blocks.
func (s *Syncer) carriersOf(b *batch) []*record {
	sources := s.sourcesOf(b.From, b.hadNothing)
	switch hasChosen := slices.ContainsFunc(sources, isChosen); {
	case !hasChosen && time.Since(s.started) < headStart:
		return nil
	case hasChosen && s.newcomers.backingOff():
		return filter(sources, func(r *record) bool { return r.rank(BlocksByRange) >= failedChosen })
	}
	return sources
}

// askOneOf asks the best of the peers that are ready, if any is. It shortens the request to what that peer will serve.
func (s *Syncer) askOneOf(ctx context.Context, b *batch, peers []*record) {
	least := s.leastSlots(b)
	r := s.fastest(readyForBlocks(peers, least), BlocksByRange)
	if r == nil {
		return
	}
	affordable := max(r.services[BlocksByRange].left(), least+voteReserve) - voteReserve
	s.requestBlocks(ctx, b, r, Range{From: b.From, To: min(b.To, b.From.Add(affordable))})
}

// leastSlots is the smallest part of a batch that is worth a request.
func (s *Syncer) leastSlots(b *batch) uint64 { return min(b.count(), max(s.Batch/2, 1)) }

func readyForBlocks(peers []*record, slots uint64) []*record {
	return filter(peers, func(r *record) bool { return r.services[BlocksByRange].state(slots+voteReserve, 1) == ready })
}

func (s *Syncer) requestBlocks(ctx context.Context, b *batch, r *record, slots Range) *request {
	if slots.To < b.To {
		rest := newBatch(slots.To, b.To, b.state, b.hadNothing)
		rest.doubtedBy = b.doubtedBy
		b.To = slots.To
		s.window = slices.Insert(s.window, slices.Index(s.window, b)+1, rest)
	}
	q := &request{purpose: forBlocks, method: BlocksByRange, to: r, batch: b, slots: slots}
	claim := Point{Root: r.Head.Root, Slot: s.view.headSlot(r)}
	s.send(ctx, q, func(segment *Segment) { s.takeBlocks(q, segment, claim) })
	return q
}

// takeBlocks splits a batch into the blocks that have come, and the slots before and after them.
func (s *Syncer) takeBlocks(q *request, segment *Segment, claim Point) {
	b := q.batch
	if s.outrun(q, segment) {
		return
	}
	s.cancelRival(q)
	hadNothing := with(b.hadNothing, q.to)
	var parts []*batch
	restFrom := b.From
	if segment != nil {
		restFrom = segment.Last.Slot + 1
		filled := newBatch(segment.First.Slot, restFrom, voting, b.hadNothing)
		filled.segment, filled.carrier = segment, q.to
		filled.vote.ayes = []*record{q.to}
		if claim.Slot < restFrom {
			filled.claim = &claim
		}
		parts = append(parts, newBatch(b.From, filled.From, empty, hadNothing), filled)
	}

	switch rest := (Range{From: restFrom, To: b.To}); {
	case segment != nil && segment.Cut, claim.Slot < rest.From:
		// The peer has said nothing of the rest.
	case rest.contains(claim.Slot):
		s.refute(q.to, errNoHead)
		parts = append(parts, newBatch(rest.From, rest.To, b.state, b.hadNothing))
	default:
		stillEmpty := newBatch(rest.From, rest.To, empty, hadNothing)
		if b.doubtedBy != nil && !slices.Contains(b.doubtedBy.vote.ayes, q.to) {
			stillEmpty.doubtedBy = b.doubtedBy
		}
		parts = append(parts, stillEmpty)
	}
	s.replace(b, parts...)
}
