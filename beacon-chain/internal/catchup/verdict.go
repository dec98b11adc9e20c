package catchup

import (
	"time"

	"github.com/OffchainLabs/prysm/v6/consensus-types/primitives"
)

// verdict is whether the node counts as syncing. docs/sync.md states its rules.
type verdict struct {
	syncing bool
	// quorum is how many peers must be heard. A node that starts with its chain needs no more than it has ever had.
	quorum int
	// head was reached at movedAt, when it was so many slots behind.
	head    Point
	movedAt time.Time
	lag     primitives.Slot
	// failedAt is when the node last failed to import a block after that head, and starvedAt when it last gave up on
	// such a block's sidecars.
	failedAt, starvedAt time.Time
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
	state.quorum = max(state.quorum, min(heard, s.Quorum))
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

// halted judges an old head. A peer that is far behind says nothing of a halt, and is left out.
func (s *Syncer) halted() bool {
	v, state := &s.view, &s.verdict
	if min(time.Since(state.movedAt), time.Since(state.failedAt)) < s.EpochLength() || count(v.connected, s.level) < state.quorum {
		return false
	}
	voters := filter(v.connected, func(r *record) bool { return s.level(r) || v.ahead(r) })
	// One validator can sign a block and withhold its sidecars. Only chosen peers can say that nobody has them.
	if chosen := filter(voters, isChosen); len(chosen) >= max(state.quorum, 1) {
		voters = chosen
	} else if time.Since(state.starvedAt) < s.EpochLength() {
		return false
	}
	return len(voters) == 0 || 2*count(voters, s.level) > len(voters)
}
