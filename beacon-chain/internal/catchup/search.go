package catchup

import (
	"context"
	"errors"
	"slices"

	"github.com/OffchainLabs/prysm/v6/consensus-types/primitives"
)

// searchSlots is how many slots each probe of a fork search covers. The search ends once the fork is known to within
// that many slots.
const searchSlots = 8

var errUnlinked = errors.New("its blocks do not link to the node's chain")

// forkSearch is a bisection of the slots between finality and a batch. It finds the last slot from which the batch's
// branch links to the node's chain.
type forkSearch struct {
	begun bool
	// links and breaks are the bounds of the bisection. The branch's blocks from slot links on connect to the node's
	// chain, and those from slot breaks on do not.
	links, breaks primitives.Slot
}

// beginSearch starts a fork search for the window's first segment, which has won a contested vote and does not link. It
// rejects the batch instead if it has had a search before, or if the node's head is settled.
func (s *Syncer) beginSearch(b *batch) {
	if b.fork.begun || s.view.settled() {
		s.reject(b, errUnlinked)
		return
	}
	b.From = b.segment.First.Slot
	b.fork = forkSearch{begun: true, links: s.view.finalized + 1, breaks: b.From}
	b.state = searching
}

// endSearches moves the window back to each fork that has been found. It drops a batch whose search has no peer left to
// ask.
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
			b.state = accepted
		case len(s.branchPeersOf(b)) == 0:
			s.fail(b.sender, BlocksByRange, errUnlinked)
			s.replace(b)
		}
	}
}

// branchPeersOf returns the sources that have voted for a batch, and so have its branch. It prefers chosen peers.
func (s *Syncer) branchPeersOf(b *batch) []*peerRecord {
	return preferChosen(filter(s.view.sources, func(r *peerRecord) bool { return slices.Contains(b.vote.ayes, r) }))
}

// askForFork sends the next probe of a fork search. If a probe is still unanswered after hedgeDelay, it sends another.
func (s *Syncer) askForFork(ctx context.Context, b *batch) {
	if slices.ContainsFunc(s.requestsFor(b, forFork), func(q *request) bool { return q.meter.age() < hedgeDelay }) {
		return
	}
	middle := (b.fork.links + b.fork.breaks) / 2
	// The node's own head is tried first, since there is often no fork and only blocks that were withheld.
	if head := s.view.head.Slot; b.fork.links < head && head < b.fork.breaks {
		middle = head
	}
	affords := func(r *peerRecord) bool { return r.byMethod[BlocksByRange].affords(searchSlots) }
	r := drawForProbe(filter(serving(middle, s.branchPeersOf(b)), affords))
	if r == nil {
		return
	}
	slots := Range{From: middle, To: middle + searchSlots, FirstOnly: true}
	s.send(ctx, &request{purpose: forFork, method: BlocksByRange, to: r, batch: b, slots: slots}, func(answer *Segment) {
		for _, late := range s.requestsFor(b, forFork) {
			late.abandon()
		}
		// An empty answer moves the search to earlier slots. At worst the node then downloads blocks that it already
		// has.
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
