package catchup

import "slices"

// gap is what lies between a segment and the one before it in the window.
type gap struct {
	// previous is nil for the first segment.
	previous *batch
	batches  []*batch
	// unanswered is set if some of its slots have no answer yet.
	unanswered bool
	// trailing are the empty batches right before the segment.
	trailing []*batch
}

// link checks each segment against the block before it. Its parent proves the slots in between empty.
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
			s.explainBreak(before, b)
		}
		before = gap{previous: b}
	}
}

// links takes a segment's word against answers that are still to come only once it has won its vote.
func (s *Syncer) links(before gap, b *batch) bool {
	parent := b.segment.Parent
	switch {
	case before.unanswered && b.state != vouched:
		return false
	case before.previous != nil:
		return parent == before.previous.segment.Last.Root
	case before.unanswered:
		return parent == s.view.head.Root
	}
	return s.chain.Holds(parent)
}

func (s *Syncer) closeGap(before gap, b *batch) {
	for _, proved := range before.batches {
		b.From = min(b.From, proved.From)
		s.replace(proved)
	}
	if previous := before.previous; previous != nil {
		b.From = previous.To
		if previous.state == voting && !previous.vote.contested && b.state == vouched && b.vote.byChosen() {
			s.vouch(previous, b.vote.ayes)
		}
	}
}

// explainBreak handles a segment whose parent is not the block before it. Either blocks were withheld, or there is a fork.
func (s *Syncer) explainBreak(before gap, b *batch) {
	if b.state != vouched {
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
	} else if b.state == vouched {
		s.beginSearch(b)
	}
}

// witnessesOf returns the peers that can settle a doubt about an empty batch, unless one has.
// Those have vouched for the later block, and so must have its ancestors. Its carrier may be the one that withholds them.
func (s *Syncer) witnessesOf(b *batch) []*record {
	if b.doubtedBy == nil {
		return nil
	}
	later := b.doubtedBy
	isAye := func(r *record) bool { return slices.Contains(later.vote.ayes, r) }
	if slices.ContainsFunc(b.hadNothing, func(r *record) bool { return isAye(r) && r != later.carrier }) {
		return nil
	}
	return filter(s.sourcesOf(b.From, b.hadNothing), isAye)
}

func (s *Syncer) awaitsSecondAnswer(b *batch) bool { return len(s.witnessesOf(b)) > 0 }
