package catchup

import "slices"

// gap describes the slots between a segment and the previous segment in the window.
type gap struct {
	// previous is the batch of the previous segment. It is nil for the first segment.
	previous *batch
	batches  []*batch
	// unanswered is set if some of the gap's slots have no answer yet.
	unanswered bool
	// trailing holds the empty batches directly before the segment.
	trailing []*batch
}

// link checks that the parent of each segment is the last block before it. If it is, the slots in between are proved
// empty.
func (s *Syncer) link() {
	var before gap
	window := slices.Clone(s.window)
	for i, b := range window {
		b.doubtedBy = nil
		if b.state == pending || (i > 0 && b.From > window[i-1].To) {
			before.unanswered, before.trailing = true, nil
		}
		if b.state == empty {
			before.trailing = append(before.trailing, b)
		}
		if b.segment == nil {
			before.batches = append(before.batches, b)
			continue
		}
		switch {
		case b.state == importing || b.state == searching || (before.previous == nil && s.isImporting()):
		case s.links(before, b):
			s.closeGap(before, b)
		default:
			s.handleBrokenLink(before, b)
		}
		before = gap{previous: b}
	}
}

// links reports whether a segment's parent is the last block before the gap. If part of the gap is still unanswered,
// the segment must also have won its vote.
func (s *Syncer) links(before gap, b *batch) bool {
	parent := b.segment.Parent
	switch {
	case before.unanswered && b.state != accepted:
		return false
	case before.previous != nil:
		return parent == before.previous.segment.Last.Root
	case before.unanswered:
		return parent == s.view.head.Root
	}
	return s.chain.Holds(parent)
}

// closeGap merges the slots that a segment has proved empty into its batch. If chosen peers have accepted that batch,
// an uncontested vote on the previous one is won too, since a block's root covers its ancestors.
func (s *Syncer) closeGap(before gap, b *batch) {
	for _, proved := range before.batches {
		b.From = min(b.From, proved.From)
		s.replace(proved)
	}
	if previous := before.previous; previous != nil {
		b.From = previous.To
		if previous.state == voting && !previous.vote.contested && b.state == accepted && b.vote.byChosen() {
			s.accept(previous, b.vote.ayes)
		}
	}
}

// handleBrokenLink handles an accepted segment whose parent is not the last block before it. Either a peer has withheld
// blocks, or there is a fork. So the empty batches before the segment are asked for again first. Then the votes on both
// sides of the gap are contested. If the first segment of the window wins that vote too, a fork search begins.
func (s *Syncer) handleBrokenLink(before gap, b *batch) {
	if b.state != accepted {
		return
	}
	for _, doubted := range before.trailing {
		doubted.doubtedBy = b
	}
	if before.unanswered || slices.ContainsFunc(before.trailing, s.awaitsSecondAnswer) {
		return
	}
	s.contest(b)
	if before.previous != nil {
		s.contest(before.previous)
	} else if b.state == accepted {
		s.beginSearch(b)
	}
}

// confirmersOf returns the peers that can settle the doubt about an empty batch. They are the peers that have voted for
// the later block, and so must have its ancestors. It returns none once such a peer has answered with nothing. The
// later block's sender cannot settle the doubt in that way, since it may be the one that withholds the blocks.
func (s *Syncer) confirmersOf(b *batch) []*peerRecord {
	if b.doubtedBy == nil {
		return nil
	}
	later := b.doubtedBy
	isAye := func(r *peerRecord) bool { return slices.Contains(later.vote.ayes, r) }
	if slices.ContainsFunc(b.answeredEmpty, func(r *peerRecord) bool { return isAye(r) && r != later.sender }) {
		return nil
	}
	return filter(s.sourcesOf(b.From, b.answeredEmpty), isAye)
}

func (s *Syncer) awaitsSecondAnswer(b *batch) bool { return len(s.confirmersOf(b)) > 0 }
