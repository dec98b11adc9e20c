package overlay

import (
	"context"
	"slices"

	"github.com/aetherweave/aetherweave/aetherweave"
)

// maxFallbackPeers is enough peers to sync from.
const maxFallbackPeers = 16

// keepFallback dials contacts and remembered peers while the node has no overlay peer, or cannot check stakes. In the
// second case its overlay peers do not count, because a table under an old stake root may hold only an attacker's
// records. Otherwise it releases one fallback peer in each round, unless the alarm is raised or the draws are doubtful.
func (o *Overlay) keepFallback(ctx context.Context) {
	status := o.discovery.Status()
	o.mu.RLock()
	stranded := !status.Protected || len(o.peers.keptFor(OverlayPeer)) == 0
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

// chooseFallback returns up to wanted candidates that are not kept already, not backing off, and acceptable to the
// host.
func (o *Overlay) chooseFallback(candidates []Candidate, wanted int) (chosen []Candidate) {
	o.mu.RLock()
	defer o.mu.RUnlock()
	for _, candidate := range candidates {
		if len(chosen) == wanted {
			break
		}
		again := slices.ContainsFunc(chosen, func(c Candidate) bool { return c.ID == candidate.ID })
		if again || o.peers.of(candidate.ID).purpose != Stranger || o.mustBackOff(candidate) {
			continue
		}
		if candidate.Key != (aetherweave.NetPk{}) {
			o.resetScoreIfDisconnected(candidate)
		}
		if o.host.CheckCandidate(candidate) == nil {
			chosen = append(chosen, candidate)
		}
	}
	return chosen
}

// dropOneFallback releases a random fallback peer. They go one at a time, so that a sync that relies on them can move
// to other peers.
func (o *Overlay) dropOneFallback() {
	o.mu.Lock()
	defer o.mu.Unlock()
	if held := o.peers.keptFor(Fallback); len(held) > 0 {
		o.peers[held[o.random.IntN(len(held))]].release()
	}
}
