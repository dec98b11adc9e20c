package overlay

import (
	"context"
	"slices"

	"github.com/aetherweave/aetherweave/aetherweave"
)

// Enough to sync from.
const maxFallbackPeers = 16

// keepFallback peers with contacts and remembered peers while the node has no overlay peer, or cannot check
// stakes. Its overlay peers do not count then: a table under an old root may be an attacker's alone.
func (o *Overlay) keepFallback(ctx context.Context) {
	status := o.discovery.Status()
	o.mu.RLock()
	stranded := !status.Protected || len(o.peers.keptFor(Slot)) == 0
	missing := maxFallbackPeers - len(o.peers.keptFor(Fallback))
	o.mu.RUnlock()

	switch {
	case stranded && missing > 0:
		o.dialAll(ctx, o.chooseFallback(o.discovery.Fallback(ctx), missing), Fallback)
	case !stranded && status.Round != o.round && !status.Alarm && !o.discovery.Doubtful():
		o.round = status.Round
		o.dropOneFallback()
	}
}

func (o *Overlay) chooseFallback(candidates []Candidate, wanted int) (chosen []Candidate) {
	o.mu.RLock()
	defer o.mu.RUnlock()
	for _, candidate := range candidates {
		if len(chosen) == wanted {
			break
		}
		again := slices.ContainsFunc(chosen, func(c Candidate) bool { return c.ID == candidate.ID })
		if again || o.peers.of(candidate.ID).purpose != Stranger || o.mustRest(candidate) {
			continue
		}
		if candidate.Key != (aetherweave.NetPk{}) {
			o.pardonAbsent(candidate)
		}
		if o.host.Objection(candidate) == nil {
			chosen = append(chosen, candidate)
		}
	}
	return chosen
}

// dropOneFallback lets go of one peer a round, so that a sync that relies on them can move over.
func (o *Overlay) dropOneFallback() {
	o.mu.Lock()
	defer o.mu.Unlock()
	if held := o.peers.keptFor(Fallback); len(held) > 0 {
		o.peers[held[o.random.IntN(len(held))]].release()
	}
}
