package catchup

import (
	"context"
	"errors"
	"slices"

	"github.com/OffchainLabs/prysm/v6/consensus-types/primitives"
)

// searchSlots are asked for at each step of a search, which ends once the fork is known to within so many.
const searchSlots = 8

var errUnlinked = errors.New("its blocks do not link to the node's chain")

// forkSearch bisects the slots between finality and a batch, for the last one from which its branch links to the node's chain.
type forkSearch struct {
	begun bool
	// A range that starts at links does, and one that starts at breaks does not.
	links, breaks primitives.Slot
}

// beginSearch is for the first batch in the window, which has won a contested vote and does not link.
func (s *Syncer) beginSearch(b *batch) {
	if b.fork.begun || s.view.settled() {
		s.reject(b, errUnlinked)
		return
	}
	b.From = b.segment.First.Slot
	b.fork = forkSearch{begun: true, links: s.view.finalized + 1, breaks: b.From}
	b.state = searching
}

// endSearches moves the window back to the fork, once that is found.
func (s *Syncer) endSearches() {
	for _, b := range filter(s.window, func(b *batch) bool { return b.state == searching }) {
		switch {
		case b.fork.breaks <= b.fork.links+searchSlots:
			for _, earlier := range slices.Clone(s.window[:slices.Index(s.window, b)]) {
				if earlier.state != importing {
					s.replace(earlier)
				}
			}
			s.resumeAt, s.forkBy = b.fork.links, b.fork.breaks
			b.state = vouched
		case len(s.guidesOf(b)) == 0:
			s.fail(b.carrier, BlocksByRange, errUnlinked)
			s.replace(b)
		}
	}
}

// guidesOf returns the peers that have a batch's branch.
func (s *Syncer) guidesOf(b *batch) []*record {
	return leaders(filter(s.view.sources, func(r *record) bool { return slices.Contains(b.vote.ayes, r) }))
}

func (s *Syncer) askForFork(ctx context.Context, b *batch) {
	if slices.ContainsFunc(s.requestsFor(b, forFork), func(q *request) bool { return q.meter.age() < hedgeDelay }) {
		return
	}
	middle := (b.fork.links + b.fork.breaks) / 2
	// The node's own head is tried first, since there is often no fork and only blocks that were withheld.
	if head := s.view.head.Slot; b.fork.links < head && head < b.fork.breaks {
		middle = head
	}
	affords := func(r *record) bool { return r.services[BlocksByRange].affords(searchSlots) }
	r := drawForProbe(filter(serving(middle, s.guidesOf(b)), affords))
	if r == nil {
		return
	}
	slots := Range{From: middle, To: middle + searchSlots, FirstOnly: true}
	s.send(ctx, &request{purpose: forFork, method: BlocksByRange, to: r, batch: b, slots: slots}, func(answer *Segment) {
		for _, late := range s.requestsFor(b, forFork) {
			late.abandon()
		}
		// An empty answer sends the search back, which costs only blocks that the node has.
		if answer != nil && !s.isImporting() && s.chain.Holds(answer.Parent) {
			b.fork.links = middle
		} else {
			b.fork.breaks = middle
		}
		if answer != nil && answer.First == s.view.head {
			b.fork.links, b.fork.breaks = middle+1, middle+1
		}
	})
}
