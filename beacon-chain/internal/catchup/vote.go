package catchup

import (
	"context"
	"errors"
	"slices"
	"time"
)

const (
	// probeSlots are asked for by a probe, so that a peer on another branch most likely has a block to show.
	probeSlots = 4

	// A vote ends when one side leads by so many, or when nobody is left to ask.
	// Each answer costs a block, so the larger lead is asked for only once there is cause for doubt.
	usualLead, contestedLead = 3, 8
)

var (
	errOutvoted = errors.New("most peers have another chain")
	errLacks    = errors.New("it lacks blocks that others have")
)

// vote is on whether a batch's last block is on the peers' chain. Its carrier is the first aye.
type vote struct {
	ayes, noes []*record
	contested  bool
	// open is set if no chosen peer can vote, and the doubt is one that the others should settle.
	open bool
}

func (v *vote) byChosen() bool { return slices.ContainsFunc(v.ayes, isChosen) }

// lead is that of the ayes.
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
func (s *Syncer) votersOf(b *batch) []*record {
	slot := b.segment.Last.Slot
	voted := slices.Concat(b.vote.ayes, b.vote.noes, b.hadNothing)
	return filter(s.view.sources, func(r *record) bool {
		return (b.vote.open || isChosen(r)) && r.Earliest <= slot && s.view.headSlot(r) >= slot && !slices.Contains(voted, r)
	})
}

// contest reopens a batch's vote, once.
func (s *Syncer) contest(b *batch) {
	if b.vote.contested || b.state == importing || b.state == searching {
		return
	}
	b.vote.contested = true
	b.vote.open = !b.vote.byChosen() && b.vote.lead() == 0 && len(s.votersOf(b)) == 0
	b.state = voting
}

func (s *Syncer) askForVotes(ctx context.Context, b *batch) {
	voters := s.votersOf(b)
	lead := b.vote.lead()
	wanted := b.vote.leadNeeded() - max(lead, -lead)
	for _, q := range s.requestsFor(b, forVote) {
		voters = slices.DeleteFunc(voters, func(r *record) bool { return r == q.to })
		// A late answer is not waited for.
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
		voters = slices.DeleteFunc(voters, func(other *record) bool { return other == r })
		slots := Range{From: last.Slot, To: last.Slot + probeSlots, FirstOnly: true}
		s.send(ctx, &request{purpose: forVote, method: BlocksByRange, to: r, batch: b, slots: slots}, func(answer *Segment) {
			switch {
			case answer == nil:
				b.hadNothing = with(b.hadNothing, r)
			case answer.First.Root == last.Root || answer.Parent == last.Root:
				b.vote.ayes = append(b.vote.ayes, r)
			default:
				b.vote.noes = append(b.vote.noes, r)
				b.vote.contested = true
			}
		})
	}
}

// countVotes ends the votes that are decided. A tie is won, since fork choice has the last word.
func (s *Syncer) countVotes() {
	for _, b := range filter(s.window, func(b *batch) bool { return b.state == voting }) {
		lead, toCome := b.vote.lead(), len(s.votersOf(b))
		switch {
		case lead >= b.vote.leadNeeded() || (lead > 0 && lead >= toCome) || (lead == 0 && toCome == 0):
			s.vouch(b, nil)
		case -lead >= b.vote.leadNeeded() || -lead > toCome:
			for _, r := range b.vote.ayes {
				s.fail(r, BlocksByRange, errOutvoted)
			}
			s.replace(b)
		}
	}
}

// vouch ends a vote that is won, by its own ayes or by those of a descendant.
func (s *Syncer) vouch(b *batch, inherited []*record) {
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
	for _, r := range b.hadNothing {
		// It may be honest, and on a branch that has no block here. So its claim stands.
		r.services[BlocksByRange].backOff(s.Config)
		s.Log.Debug("Backing off from a sync peer", "peer", r.ID, "chosen", r.Standing.Chosen(), "cause", errLacks)
	}
	b.state = vouched
	b.activeAt = time.Now()
}
