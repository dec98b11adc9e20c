package catchup

import (
	"slices"
	"time"
)

// verdict is whether the node counts as syncing. Only blocks, or most of the chosen peers, can make it so.
type verdict struct {
	syncing bool
	// quorate is set while enough peers have been heard to judge by.
	quorate bool
	// head was reached at movedAt, and is taken for the chain's if nothing has moved it after wait.
	head    Point
	movedAt time.Time
	wait    time.Duration
	// fetchedAt is when blocks from a peer last became the head.
	fetchedAt time.Time
}

// begin skips the first sync where Prysm does, as at genesis.
func (f *Follower) begin() {
	f.verdict.syncing = true
	if f.Quorum == 0 || f.chain.Head().Slot/f.SlotsPerEpoch == f.chain.Now()/f.SlotsPerEpoch {
		f.verdict.quorate = true
		f.setSyncing(false)
	}
}

func (f *Follower) setSyncing(syncing bool) {
	f.verdict.syncing = syncing
	f.chain.SetSyncing(syncing)
	if syncing {
		f.Log.Info("Fallen behind the chain, and syncing again", "headSlot", f.chain.Head().Slot)
	} else {
		f.Log.Info("Synced", "headSlot", f.chain.Head().Slot)
	}
}

func (f *Follower) judge(v view) {
	state := &f.verdict
	if v.tip != state.head || !state.quorate {
		// The older the head, the longer peers get to bring a better one. After an epoch the chain has halted.
		state.head = v.tip
		state.movedAt = time.Now()
		state.wait = time.Duration(min(v.lag(), f.SlotsPerEpoch)) * f.SlotLength
	}
	stale := v.lag() > f.SlotsPerEpoch
	if stale {
		// An old head may also mean that the node is cut off, or among peers that are behind.
		state.quorate = count(v.sources, func(s *source) bool { return s.heard() && s.Head.Slot >= v.tip.Slot }) >= f.Quorum
	} else {
		state.quorate = state.quorate || count(v.sources, (*source).heard) >= f.Quorum
	}

	voters := slices.DeleteFunc(slices.Clone(v.sources), func(s *source) bool { return !s.Standing.Chosen() })
	if !state.syncing {
		outvoted := 2*count(voters, func(s *source) bool { return s.offers }) > len(voters)
		if stale && (outvoted || time.Since(state.fetchedAt) < f.SlotLength) {
			f.setSyncing(true)
		}
		return
	}

	if len(voters) == 0 && stale {
		voters = v.sources
	}
	// Against a recent head, a claim counts only until its peer has failed to back it.
	ahead := count(voters, func(s *source) bool { return !s.heard() || (s.offers && (stale || s.failures == 0)) })
	if state.quorate && 2*ahead <= len(voters) && time.Since(state.movedAt) >= state.wait {
		f.setSyncing(false)
	}
}

func count(sources []*source, counts func(*source) bool) (n int) {
	for _, s := range sources {
		if counts(s) {
			n++
		}
	}
	return n
}
