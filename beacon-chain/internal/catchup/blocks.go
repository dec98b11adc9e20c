package catchup

import (
	"context"
	"errors"
	"slices"
	"time"
)

// maxDownloads bounds the requests for blocks and sidecars that run at once, so that each still gets a useful rate when
// the node has little bandwidth.
const maxDownloads = 16

// voteReserve is how many slots of a peer's rate limit a download leaves unused, so that the peer can still vote.
const voteReserve = 2 * probeSlots

var errNoHead = errors.New("it has not sent the head that it reports")

// mayDownload reports whether fewer than maxDownloads are running. Probes and hedges do not count.
func (s *Syncer) mayDownload() bool {
	return count(s.requests, func(q *request) bool { return !q.isProbe() && !q.abandoned && q.race.against == nil }) < maxDownloads
}

// askForBlocks requests the blocks of a pending batch, unless a request for them is running.
func (s *Syncer) askForBlocks(ctx context.Context, b *batch) {
	if len(s.requestsOf(b)) == 0 && s.mayDownload() {
		s.askOneOf(ctx, b, s.blockSourcesOf(b))
	}
}

// askAboutGaps requests second answers for the empty batches that a later block has put in doubt. It goes through each
// gap from its end, because the first block that turns up may prove the earlier slots of the gap empty.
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
		sources := readyForBlocks(s.confirmersOf(b), s.leastSlots(b))
		if len(sources) == 0 {
			sources = s.blockSourcesOf(b)
		}
		s.askOneOf(ctx, b, sources)
	}
}

// askAgain requests another answer for the empty batch at an index of the window, if no later block is likely to settle
// it.
func (s *Syncer) askAgain(ctx context.Context, index int) {
	b := s.window[index]
	if len(s.requestsOf(b)) > 0 || !s.mayDownload() {
		return
	}
	// Peers that lack the history answer every batch with nothing, so no later block would ever contradict them.
	holdsUpTheRest := index == 0 && (len(s.window) == 1 || s.window[1].state == empty)
	credible := slices.ContainsFunc(b.answeredEmpty, func(r *peerRecord) bool { return r.byMethod[BlocksByRange].failures == 0 })
	reportsHeadThere := func(r *peerRecord) bool { return b.contains(s.view.headSlot(r)) }
	if holdsUpTheRest || (index < windowSize && !credible) {
		s.askOneOf(ctx, b, s.blockSourcesOf(b))
	} else if slices.ContainsFunc(s.view.sources, reportsHeadThere) {
		s.askOneOf(ctx, b, filter(s.blockSourcesOf(b), reportsHeadThere))
	}
}

// blockSourcesOf returns the peers that may be asked for a batch's blocks. Without a chosen source, it returns none
// until headStart has passed. With one, it leaves out the unproven peers while those are backing off.
func (s *Syncer) blockSourcesOf(b *batch) []*peerRecord {
	sources := s.sourcesOf(b.From, b.answeredEmpty)
	switch hasChosen := slices.ContainsFunc(sources, isChosen); {
	case !hasChosen && time.Since(s.started) < headStart:
		return nil
	case hasChosen && s.unproven.backingOff():
		return filter(sources, func(r *peerRecord) bool { return r.rank(BlocksByRange) >= failedChosen })
	}
	return sources
}

// askOneOf requests a batch's blocks from the best of the peers that are ready, if there is one. It shortens the
// request to what that peer's rate limit allows.
func (s *Syncer) askOneOf(ctx context.Context, b *batch, peers []*peerRecord) {
	least := s.leastSlots(b)
	r := s.fastest(readyForBlocks(peers, least), BlocksByRange)
	if r == nil {
		return
	}
	affordable := max(r.byMethod[BlocksByRange].remaining(), least+voteReserve) - voteReserve
	s.requestBlocks(ctx, b, r, Range{From: b.From, To: min(b.To, b.From.Add(affordable))})
}

// leastSlots returns the size of the smallest part of a batch that is worth a request.
func (s *Syncer) leastSlots(b *batch) uint64 { return min(b.count(), max(s.Batch/2, 1)) }

// readyForBlocks returns the peers that are idle, and whose rate limits allow that many slots and voteReserve.
func readyForBlocks(peers []*peerRecord, slots uint64) []*peerRecord {
	return filter(peers, func(r *peerRecord) bool { return r.byMethod[BlocksByRange].state(slots+voteReserve, 1) == ready })
}

// requestBlocks sends a request for a batch's first slots. Any remaining slots are split off into a new batch.
func (s *Syncer) requestBlocks(ctx context.Context, b *batch, r *peerRecord, slots Range) *request {
	if slots.To < b.To {
		rest := newBatch(slots.To, b.To, b.state, b.answeredEmpty)
		b.To = slots.To
		s.window = slices.Insert(s.window, slices.Index(s.window, b)+1, rest)
	}
	q := &request{purpose: forBlocks, method: BlocksByRange, to: r, batch: b, slots: slots}
	reportedHead := Point{Root: r.Head.Root, Slot: s.view.headSlot(r)}
	s.send(ctx, q, func(segment *Segment) { s.handleBlocks(q, segment, reportedHead) })
	return q
}

// handleBlocks handles the answer to a request for blocks. It splits the batch into up to three: the slots before the
// blocks, the blocks themselves, and the slots after them. reportedHead is the head that the peer had reported when the
// request was sent.
func (s *Syncer) handleBlocks(q *request, segment *Segment, reportedHead Point) {
	b := q.batch
	if s.yieldsToRival(q, segment) {
		return
	}
	s.cancelRival(q)
	answeredEmpty := withPeer(b.answeredEmpty, q.to)
	var parts []*batch
	restFrom := b.From
	if segment != nil {
		restFrom = segment.Last.Slot + 1
		filled := newBatch(segment.First.Slot, restFrom, voting, b.answeredEmpty)
		filled.segment, filled.sender = segment, q.to
		filled.vote.ayes = []*peerRecord{q.to}
		if reportedHead.Slot < restFrom {
			filled.reportedHead = &reportedHead
		}
		parts = append(parts, newBatch(b.From, filled.From, empty, answeredEmpty), filled)
	}

	switch rest := (Range{From: restFrom, To: b.To}); {
	case segment != nil && segment.Cut, reportedHead.Slot < rest.From:
		// The answer says nothing about the remaining slots, so they are planned again.
	case rest.contains(reportedHead.Slot):
		s.discreditHead(q.to, errNoHead)
		parts = append(parts, newBatch(rest.From, rest.To, b.state, b.answeredEmpty))
	default:
		parts = append(parts, newBatch(rest.From, rest.To, empty, answeredEmpty))
	}
	s.replace(b, parts...)
}
