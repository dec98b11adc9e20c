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

// askAboutGaps gets second answers for the empty batches that a later block has put in doubt.
// It goes backwards, since the first block that turns up may well prove the rest of its gap empty.
func (s *Syncer) askAboutGaps(ctx context.Context) {
	const atOnce = 4
	doubted := filter(s.window, s.awaitsSecondAnswer)
	var asked int
	for i, b := range slices.Backward(doubted) {
		if i+1 < len(doubted) && doubted[i+1].doubtedBy != b.doubtedBy {
			asked = 0
		}
		asked++
		if asked > atOnce || len(s.requestsOf(b)) > 0 || !s.mayDownload() {
			continue
		}
		carriers := readyForBlocks(s.witnessesOf(b), s.leastSlots(b))
		if len(carriers) == 0 {
			carriers = s.carriersOf(b)
		}
		s.askOneOf(ctx, b, carriers)
	}
}

// askAgain gets another answer for the empty batch at that place in the window, if nothing else would settle it.
func (s *Syncer) askAgain(ctx context.Context, place int) {
	b := s.window[place]
	if len(s.requestsOf(b)) > 0 || !s.mayDownload() {
		return
	}
	// Peers that lack the history say the same of every batch, so no later block would come to contradict them.
	holdsUpTheRest := place == 0 && (len(s.window) == 1 || s.window[1].state == empty)
	credible := slices.ContainsFunc(b.hadNothing, func(r *record) bool { return r.services[BlocksByRange].failures == 0 })
	claimsHeadThere := func(r *record) bool { return b.contains(s.view.headSlot(r)) }
	if holdsUpTheRest || (place < windowSize && !credible) {
		s.askOneOf(ctx, b, s.carriersOf(b))
	} else if slices.ContainsFunc(s.view.sources, claimsHeadThere) {
		s.askOneOf(ctx, b, filter(s.carriersOf(b), claimsHeadThere))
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
		parts = append(parts, newBatch(rest.From, rest.To, empty, hadNothing))
	}
	s.replace(b, parts...)
}
