package catchup

import "github.com/aetherweave/aetherweave/beacon-chain/internal/overlay"

// rank orders the peers for a download, from the worst to the best. New keys cost nothing, so a stranger rises only by
// delivering.
type rank uint8

const (
	failedStranger rank = iota
	untriedStranger
	untriedReserved
	failedChosen
	// proven is a peer that the node has not chosen, and whose last answer was good.
	proven
	chosenPeer
)

func (r *peerRecord) rank(method Method) rank {
	s := &r.byMethod[method]
	switch {
	case r.Standing.Chosen() && s.failures == 0:
		return chosenPeer
	case r.Standing.Chosen():
		return failedChosen
	case s.failures > 0:
		return failedStranger
	case s.delivered:
		return proven
	case r.Standing == overlay.Reserved:
		return untriedReserved
	}
	return untriedStranger
}

// fastest returns the peer of the best rank that is expected to be the fastest, and nil for none.
func (s *Syncer) fastest(peers []*peerRecord, method Method) (best *peerRecord) {
	for _, r := range peers {
		switch {
		case best == nil || r.rank(method) > best.rank(method):
			best = r
		case r.rank(method) == best.rank(method) && s.rates.expected(&r.byMethod[method]) > s.rates.expected(&best.byMethod[method]):
			best = r
		}
	}
	return best
}

// drawForProbe returns a peer of the best rank that is ready for a probe, or nil. The peers come in a random order, so
// the first such peer is a random one. Speed plays no part, because a liar could then win every vote by being fast.
func drawForProbe(peers []*peerRecord) (drawn *peerRecord) {
	for _, r := range peers {
		if r.byMethod[BlocksByRange].state(probeSlots, maxConcurrent) != ready {
			continue
		}
		if drawn == nil || r.rank(BlocksByRange) > drawn.rank(BlocksByRange) {
			drawn = r
		}
	}
	return drawn
}
