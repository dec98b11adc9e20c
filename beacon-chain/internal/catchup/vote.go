package catchup

import (
	"context"
	"errors"
	"slices"
	"time"
)

const (
	// probeSlots is how many slots a vote's probe covers. It is several, so that a peer on another branch most likely
	// has a block to show.
	probeSlots = 4

	// usualLead and contestedLead are the leads at which a vote ends. It also ends when too few voters are left to
	// change the result. Each answer costs a block, so the larger lead is required only once there is cause for doubt.
	usualLead, contestedLead = 3, 8
)

var (
	errOutvoted = errors.New("most peers have another chain")
	errLacks    = errors.New("it lacks blocks that others have")
)

// vote is a poll of peers on whether a batch's last block is on their chain. It has nothing to do with attestations.
// The batch's sender is the first aye.
type vote struct {
	ayes, noes []*peerRecord
	contested  bool
	// open lets peers that are not chosen vote too. It is set when a vote is contested and no chosen peer can settle
	// it.
	open bool
}

func (v *vote) byChosen() bool { return slices.ContainsFunc(v.ayes, isChosen) }

// lead returns the ayes minus the noes. Only chosen peers count, unless the vote is open.
func (v *vote) lead() int {
	if v.open {
		return len(v.ayes) - len(v.noes)
	}
	return count(v.ayes, isChosen) - count(v.noes, isChosen)
}

func (v *vote) leadNeeded() int {
	if v.contested {
		return contestedLead
	}
	return usualLead
}

// votersOf returns the peers that have yet to vote on a batch.
func (s *Syncer) votersOf(b *batch) []*peerRecord {
	slot := b.segment.Last.Slot
	voted := slices.Concat(b.vote.ayes, b.vote.noes, b.answeredEmpty)
	return filter(s.view.sources, func(r *peerRecord) bool {
		return (b.vote.open || isChosen(r)) && r.Earliest <= slot && s.view.headSlot(r) >= slot && !slices.Contains(voted, r)
	})
}

// contest reopens a batch's vote, which then needs contestedLead. A vote can be contested only once.
func (s *Syncer) contest(b *batch) {
	if b.vote.contested || b.state == importing || b.state == searching {
		return
	}
	b.vote.contested = true
	b.vote.open = !b.vote.byChosen() && b.vote.lead() == 0 && len(s.votersOf(b)) == 0
	b.state = voting
}

// askForVotes sends as many probes as could decide a batch's vote. A peer votes aye by answering with the batch's last
// block or its child, and no by answering with another block.
func (s *Syncer) askForVotes(ctx context.Context, b *batch) {
	voters := s.votersOf(b)
	lead := b.vote.lead()
	wanted := b.vote.leadNeeded() - max(lead, -lead)
	for _, q := range s.requestsFor(b, forVote) {
		voters = slices.DeleteFunc(voters, func(r *peerRecord) bool { return r == q.to })
		// A probe that is older than hedgeDelay is not counted on, so another voter is asked.
		if q.meter.age() < hedgeDelay {
			wanted--
		}
	}
	last := b.segment.Last
	for ; wanted > 0; wanted-- {
		r := drawForProbe(voters)
		if r == nil {
			return
		}
		voters = slices.DeleteFunc(voters, func(other *peerRecord) bool { return other == r })
		slots := Range{From: last.Slot, To: last.Slot + probeSlots, FirstOnly: true}
		s.send(ctx, &request{purpose: forVote, method: BlocksByRange, to: r, batch: b, slots: slots}, func(answer *Segment) {
			switch {
			case answer == nil:
				b.answeredEmpty = withPeer(b.answeredEmpty, r)
			case answer.First.Root == last.Root || answer.Parent == last.Root:
				b.vote.ayes = append(b.vote.ayes, r)
			default:
				b.vote.noes = append(b.vote.noes, r)
				b.vote.contested = true
			}
		})
	}
}

// countVotes ends the votes that are decided. A tie counts as won, because fork choice makes the final decision.
func (s *Syncer) countVotes() {
	for _, b := range filter(s.window, func(b *batch) bool { return b.state == voting }) {
		lead, toCome := b.vote.lead(), len(s.votersOf(b))
		switch {
		case lead >= b.vote.leadNeeded() || (lead > 0 && lead >= toCome) || (lead == 0 && toCome == 0):
			s.accept(b, nil)
		case -lead >= b.vote.leadNeeded() || -lead > toCome:
			for _, r := range b.vote.ayes {
				s.fail(r, BlocksByRange, errOutvoted)
			}
			s.replace(b)
		}
	}
}

// accept marks a batch's vote as won, and backs off the peers that voted no or had no block. inherited holds the ayes
// of a descendant, if the batch has won through those.
func (s *Syncer) accept(b *batch, inherited []*peerRecord) {
	for _, q := range s.requestsFor(b, forVote) {
		q.abandon()
	}
	for _, r := range inherited {
		if !slices.Contains(b.vote.ayes, r) {
			b.vote.ayes = append(b.vote.ayes, r)
		}
	}
	for _, r := range b.vote.noes {
		s.fail(r, BlocksByRange, errOutvoted)
	}
	for _, r := range b.answeredEmpty {
		// The peer may be honest, and on a branch that has no block here. So its reported head still counts.
		r.byMethod[BlocksByRange].backOff(s.Config)
		s.Log.Debug("Backing off from a sync peer", "peer", r.ID, "chosen", r.Standing.Chosen(), "cause", errLacks)
	}
	b.state = accepted
	b.activeAt = time.Now()
}
