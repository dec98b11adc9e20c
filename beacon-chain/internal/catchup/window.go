package catchup

import (
	"slices"

	"github.com/OffchainLabs/prysm/v6/consensus-types/primitives"
)

// windowSize is how many batches are fetched at once. Empty ones do not count.
const windowSize = 8

// plan fills the window with pending batches, from the first slot that the node wants to the last that a source claims.
func (s *Syncer) plan() {
	v := &s.view
	end := primitives.Slot(0)
	for _, r := range leaders(v.sources) {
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
		// Earlier slots can come back into the window, and push these out of it.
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

// firstWanted is the slot after the head, unless the sources' branch ends earlier or is already being followed.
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

// obsolete reports a batch that has no place between those slots, or nothing worth keeping.
func (s *Syncer) obsolete(b *batch, first, end primitives.Slot) bool {
	switch b.state {
	case pending:
		unasked := len(s.requestsOf(b)) == 0
		return b.To <= first || (unasked && (len(b.hadNothing) == 0 || b.From >= end))
	case empty:
		// The word of a peer that has since failed counts for nothing.
		credible := func(r *record) bool { return !r.services[BlocksByRange].backingOff() }
		return b.To <= first || b.From >= end || (!slices.ContainsFunc(b.hadNothing, credible) && len(s.requestsOf(b)) == 0)
	case importing:
		return false
	}
	return b.segment.Last.Slot <= s.view.finalized
}

// link checks each segment against the blocks before it. Its parent proves the slots in between empty.
func (s *Syncer) link() {
	var previous *batch
	var gap []*batch
	atFront := !s.isImporting()
	window := slices.Clone(s.window)
	for i, b := range window {
		if i > 0 && b.From > window[i-1].To {
			previous, gap, atFront = nil, nil, false
		}
		switch {
		case b.state == empty:
			gap = append(gap, b)
			continue
		case b.state == pending || b.state == importing || b.state == searching:
		case atFront && s.chain.Holds(b.segment.Parent), previous != nil && previous.segment.Last.Root == b.segment.Parent:
			s.closeGap(gap, b)
			if previous != nil && previous.state == voting && b.vote.byChosen() && b.state == vouched && !previous.vote.contested {
				s.vouch(previous, b.vote.ayes)
			}
		case atFront || previous != nil:
			s.explainBreak(previous, gap, b)
		}
		previous, gap, atFront = nil, nil, false
		if b.segment != nil && slices.Contains(s.window, b) {
			previous = b
		}
	}
}

func (s *Syncer) closeGap(gap []*batch, b *batch) {
	for _, proved := range gap {
		b.From = min(b.From, proved.From)
		s.replace(proved)
	}
}

// explainBreak handles a segment whose parent is not the block before it. Either blocks were withheld, or there is a fork.
// Without a previous batch, the segment is the first in the window.
func (s *Syncer) explainBreak(previous *batch, gap []*batch, b *batch) {
	before := s.view.head
	if previous != nil {
		before = previous.segment.Last
	}
	if b.gapDoubtedAfter != before {
		b.gapDoubtedAfter = before
		for _, doubted := range gap {
			doubted.doubtedBy = b
		}
	}
	if b.state == voting || slices.ContainsFunc(gap, s.awaitsSecondAnswer) {
		return
	}
	s.contest(b)
	if previous != nil {
		s.contest(previous)
	} else if b.state == vouched {
		s.beginSearch(b)
	}
}

// witnessesOf returns the peers that can settle a doubt about an empty batch.
// Those are the ones that have vouched for the later block, and so must have its ancestors.
func (s *Syncer) witnessesOf(b *batch) []*record {
	if b.doubtedBy == nil {
		return nil
	}
	return filter(s.sourcesOf(b.From, b.hadNothing), func(r *record) bool { return slices.Contains(b.doubtedBy.vote.ayes, r) })
}

func (s *Syncer) awaitsSecondAnswer(b *batch) bool { return len(s.witnessesOf(b)) > 0 }
