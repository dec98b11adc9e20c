package catchup

import (
	"slices"

	"github.com/OffchainLabs/prysm/v6/consensus-types/primitives"
)

// windowSize is how many batches are fetched at once. Empty ones do not count.
const windowSize = 8

// plan drops obsolete batches, and fills the window with pending ones. They run from the first slot that the node wants
// to the latest head that a source reports. If any source is chosen, only the heads of chosen sources count.
func (s *Syncer) plan() {
	v := &s.view
	end := primitives.Slot(0)
	for _, r := range preferChosen(v.sources) {
		end = max(end, v.headSlot(r)+1)
	}
	next := s.firstWanted(end)
	for _, b := range slices.Clone(s.window) {
		if s.obsolete(b, next, end) {
			s.replace(b)
		}
	}

	var planned []*batch
	room := windowSize
	fillUpTo := func(limit primitives.Slot) {
		for ; next < limit && room > 0; room-- {
			// Batches near the head are small, so that the import begins early.
			size := min(max(uint64(next.FlooredSubSlot(v.head.Slot)), s.Batch/4, 1), s.Batch)
			if s.resumeAt != 0 {
				size = s.Batch
			}
			b := newBatch(next, min(next.Add(size), limit), pending, nil)
			planned = append(planned, b)
			next = b.To
		}
	}
	for _, b := range slices.Clone(s.window) {
		fillUpTo(min(b.From, end))
		// When the window moves back to earlier slots, the latest batches are dropped to keep it bounded.
		if room <= -windowSize && b.state != importing {
			s.replace(b)
			continue
		}
		planned = append(planned, b)
		next = max(next, b.To)
		if b.state != empty {
			room--
		}
	}
	fillUpTo(end)
	s.window = planned
}

// firstWanted returns the slot at which the window starts. That is the slot after the head, unless the sources' branch
// ends earlier or the window is already following another branch. It is always after the finalized slot.
func (s *Syncer) firstWanted(end primitives.Slot) primitives.Slot {
	v := &s.view
	if s.resumeAt >= end && len(s.window) == 0 {
		s.resumeAt = 0
	}
	first := s.resumeAt
	if first == 0 {
		first = v.head.Slot + 1
		if end > 0 {
			first = min(first, end-1)
		}
	}
	return max(first, v.finalized+1)
}

// obsolete reports whether a batch should be dropped, given that the window runs from first to end.
func (s *Syncer) obsolete(b *batch, first, end primitives.Slot) bool {
	switch b.state {
	case pending:
		// A pending batch without a running request is planned again.
		return b.To <= first || len(s.requestsOf(b)) == 0
	case empty:
		return b.To <= first || b.From >= end
	case importing:
		return false
	}
	return b.segment.Last.Slot <= s.view.finalized
}
