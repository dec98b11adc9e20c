package catchup

import (
	"time"

	"github.com/OffchainLabs/prysm/v6/consensus-types/primitives"
)

// syncState holds what decides whether the node counts as syncing. docs/sync.md states the rules.
type syncState struct {
	syncing bool
	// quorum is how many peers must have sent a status. It is Config.Quorum, except for a node that starts in its
	// chain's first epoch. There it starts at 0, and grows to the most chosen peers that the node has had, or to one
	// for any peer.
	quorum int
	// head is the node's head, and movedAt is when the node reached it. lag is how many slots it was behind the clock
	// then.
	head    Point
	movedAt time.Time
	lag     primitives.Slot
	// failedAt is when the node last failed to import a valid block on that head.
	failedAt time.Time
	// shownAt is when the node last got blocks that did not move its head, because they were on another branch, lacked
	// their sidecars or failed to import.
	shownAt time.Time
}

// begin sets the initial state. The node starts as synced where Prysm would skip its initial sync: if Quorum is 0, or
// if the head is in the current epoch.
func (s *Syncer) begin() {
	head, now := s.chain.Head(), s.chain.Now()
	s.syncState = syncState{syncing: true, quorum: s.Quorum, head: head, movedAt: time.Now(), lag: now.FlooredSubSlot(head.Slot + 1)}
	if now < s.SlotsPerEpoch {
		s.syncState.quorum = 0
	}
	if s.Quorum == 0 || head.Slot/s.SlotsPerEpoch == now/s.SlotsPerEpoch {
		s.syncState.movedAt = time.Now().Add(-time.Duration(s.syncState.lag) * s.SlotLength)
		s.setSyncing(false)
	}
}

func (s *Syncer) setSyncing(syncing bool) {
	if syncing == s.syncState.syncing {
		return
	}
	s.syncState.syncing = syncing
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

// updateSyncState decides whether the node is syncing. A synced node stays synced while its head is recent, whatever
// its peers report.
func (s *Syncer) updateSyncState() {
	v, state := &s.view, &s.syncState
	heard := count(v.connected, (*peerRecord).heard)
	had := max(count(v.chosen, (*peerRecord).heard), min(heard, 1))
	state.quorum = max(state.quorum, min(had, s.Quorum))
	if v.head != state.head {
		*state = syncState{syncing: state.syncing, quorum: state.quorum, head: v.head, movedAt: time.Now(), lag: v.lag()}
	}
	if heard < state.quorum && state.syncing {
		// Time without enough peers is no evidence that the chain has halted.
		state.movedAt = time.Now()
	}

	switch {
	case v.old:
		s.setSyncing(!s.halted())
	case state.syncing && heard >= state.quorum:
		s.setSyncing(!s.caughtUp())
	}
}

// caughtUp reports whether a syncing node with a recent head has reached its peers' head.
func (s *Syncer) caughtUp() bool {
	v, state := &s.view, &s.syncState
	offersHead := func(r *peerRecord) bool { return !r.heard() || (v.ahead(r) && !r.headDiscredited) }
	if 2*count(v.chosen, offersHead) > len(v.chosen) || time.Since(state.failedAt) < s.EpochLength() {
		return false
	}
	// Most chosen peers offer nothing new. Offers from the remaining peers delay the node only for as long as its head
	// was behind the clock, so they cannot delay a node whose head is current.
	return count(v.connected, offersHead) == 0 || time.Since(state.movedAt) >= time.Duration(state.lag)*s.SlotLength
}

// halted reports whether the node's head is old because the whole chain has stopped. The node then counts as synced, so
// that its validators can resume the chain.
func (s *Syncer) halted() bool {
	v, state := &s.view, &s.syncState
	// A peer that is far behind the node is no evidence of a halt.
	voters := filter(v.connected, func(r *peerRecord) bool {
		return s.nearOwnHead(r) || v.ahead(r) || (r.heard() && r.Head.Slot > v.head.Slot)
	})
	if min(time.Since(state.movedAt), time.Since(state.failedAt)) < s.EpochLength() || len(voters) < state.quorum {
		return false
	}
	mostAreNear := func(voters []*peerRecord) bool {
		return len(voters) == 0 || 2*count(voters, s.nearOwnHead) > len(voters)
	}
	if chosen := filter(voters, isChosen); len(chosen) >= max(state.quorum, 1) {
		return mostAreNear(chosen)
	}
	// Without enough chosen peers, free keys can make up any majority. So every peer that reports a later head must
	// also have been asked for it, and have failed to send it.
	untried := func(r *peerRecord) bool { return v.ahead(r) && r.byMethod[BlocksByRange].failures == 0 }
	return mostAreNear(voters) && count(voters, untried) == 0 && time.Since(state.shownAt) >= s.EpochLength()
}
