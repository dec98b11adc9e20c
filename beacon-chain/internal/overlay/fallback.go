package overlay

import (
	"context"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"
)

// Enough to sync from.
const maxFallbackPeers = 16

// keepFallback peers with contacts and remembered peers while the node has no slots, or cannot check
// stakes. Its slots do not count then: a table under an old root may be an attacker's alone.
func (o *Overlay) keepFallback(ctx context.Context) {
	status := o.discovery.Status()
	o.mu.Lock()
	stranded := !status.Protected || len(o.slots) == 0
	missing := maxFallbackPeers - len(o.fallback)
	o.mu.Unlock()

	switch {
	case stranded && missing > 0:
		o.dialAll(ctx, o.chooseFallback(o.discovery.Fallback(ctx), missing), func(id peer.ID) {
			o.fallback[id] = true
			o.totals.Fallback++
		})
	case !stranded && status.Round != o.round && !o.discovery.Doubtful():
		o.round = status.Round
		o.dropOneFallback()
	}
}

func (o *Overlay) chooseFallback(candidates []Candidate, wanted int) (chosen []Candidate) {
	o.mu.Lock()
	defer o.mu.Unlock()
	for _, candidate := range candidates {
		again := slices.ContainsFunc(chosen, func(c Candidate) bool { return c.ID == candidate.ID })
		if len(chosen) < wanted && !again && !o.fallback[candidate.ID] && o.mayDial(candidate) {
			chosen = append(chosen, candidate)
		}
	}
	return chosen
}

// dropOneFallback lets go of one peer a round, so that a sync that relies on them can move over.
func (o *Overlay) dropOneFallback() {
	o.mu.Lock()
	defer o.mu.Unlock()
	for id := range o.fallback {
		delete(o.fallback, id)
		if !o.holdsSlot(id) {
			o.released[id] = true
			return
		}
	}
}
