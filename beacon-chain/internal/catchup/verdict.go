package catchup

import (
	"time"

	"github.com/OffchainLabs/prysm/v6/consensus-types/primitives"
)

// verdict is whether the node counts as syncing. docs/sync.md states its rules.
type verdict struct {
	syncing bool
	// quorum is how many peers must be heard. A node that starts with its chain needs no more than it has ever chosen.
	quorum int
	// head was reached at movedAt, when it was so many slots behind.
	head    Point
	movedAt time.Time
	lag     primitives.Slot
	// failedAt is when the node last failed to import a valid block on that head.
	failedAt time.Time
	// shownAt is when it last got blocks that have not moved the head: of another branch, or without their sidecars.
	shownAt time.Time
}

// begin skips the first sync where Prysm does, as at genesis.
func (s *Syncer) begin() {
	head, now := s.chain.Head(), s.chain.Now()
	s.verdict = verdict{syncing: true, quorum: s.Quorum, head: head, movedAt: time.Now(), lag: now.FlooredSubSlot(head.Slot + 1)}
	if now < s.SlotsPerEpoch {
		s.verdict.quorum = 0
	}
	if s.Quorum == 0 || head.Slot/s.SlotsPerEpoch == now/s.SlotsPerEpoch {
		s.verdict.movedAt = time.Now().Add(-time.Duration(s.verdict.lag) * s.SlotLength)
		s.setSyncing(false)
	}
}

func (s *Syncer) setSyncing(syncing bool) {
	if syncing == s.verdict.syncing {
		return
	}
	s.verdict.syncing = syncing
	s.chain.SetSyncing(syncing)
	headSlot := s.chain.Head().Slot
	switch {
	case syncing:
		s.Log.Info("Fallen behind the chain, and syncing again", "headSlot", headSlot)
	case s.view.old:
		s.Log.Warn("Synced on an old head, since the chain seems to have halted", "headSlot", headSlot, "currentSlot", s.view.now)
	default:
		s.Log.Info("Synced", "headSlot", headSlot)
	}
}

func (s *Syncer) judge() {
	v, state := &s.view, &s.verdict
	heard := count(v.connected, (*record).heard)
	had := max(count(v.chosen, (*record).heard), min(heard, 1))
	state.quorum = max(state.quorum, min(had, s.Quorum))
	if v.head != state.head {
		*state = verdict{syncing: state.syncing, quorum: state.quorum, head: v.head, movedAt: time.Now(), lag: v.lag()}
	}
	if heard < state.quorum && state.syncing {
		// Time without peers says nothing of the chain.
		state.movedAt = time.Now()
	}

	switch {
	case v.old:
		s.setSyncing(!s.halted())
	case state.syncing && heard >= state.quorum:
		s.setSyncing(!s.caughtUp())
	}
}

// caughtUp judges a recent head.
func (s *Syncer) caughtUp() bool {
	v, state := &s.view, &s.verdict
	claims := func(r *record) bool { return !r.heard() || (v.ahead(r) && !r.refuted) }
	if 2*count(v.chosen, claims) > len(v.chosen) || time.Since(state.failedAt) < s.EpochLength() {
		return false
	}
	// Any other claim holds the node back for as long as its head was behind, and so not at all if that is current.
	return count(v.connected, claims) == 0 || time.Since(state.movedAt) >= time.Duration(state.lag)*s.SlotLength
}

// halted judges an old head.
func (s *Syncer) halted() bool {
	v, state := &s.view, &s.verdict
	// A peer that is far behind says nothing of a halt.
	voters := filter(v.connected, func(r *record) bool { return s.level(r) || v.ahead(r) || (r.heard() && r.Head.Slot > v.head.Slot) })
	if min(time.Since(state.movedAt), time.Since(state.failedAt)) < s.EpochLength() || len(voters) < state.quorum {
		return false
	}
	mostAreLevel := func(voters []*record) bool { return len(voters) == 0 || 2*count(voters, s.level) > len(voters) }
	if chosen := filter(voters, isChosen); len(chosen) >= max(state.quorum, 1) {
		return mostAreLevel(chosen)
	}
	// Free keys can make up any majority. So every claim must also have been tried, and have come to nothing.
	untried := func(r *record) bool { return v.ahead(r) && r.services[BlocksByRange].failures == 0 }
	return mostAreLevel(voters) && count(voters, untried) == 0 && time.Since(state.shownAt) >= s.EpochLength()
}
