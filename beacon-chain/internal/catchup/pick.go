package catchup

import "github.com/aetherweave/aetherweave/beacon-chain/internal/overlay"

// rank orders peers for a download. New keys cost nothing, so a stranger rises only by delivering.
type rank uint8

const (
	failedStranger rank = iota
	untriedStranger
	untriedClaimant
	failedChosen
	// proven is a peer that the node has not chosen, and whose last answer was good.
	proven
	chosenPeer
)

func (r *record) rank(method Method) rank {
	s := &r.services[method]
	switch {
	case r.Standing.Chosen() && s.failures == 0:
		return chosenPeer
	case r.Standing.Chosen():
		return failedChosen
	case s.failures > 0:
		return failedStranger
	case s.delivered:
		return proven
	case r.Standing == overlay.Claimant:
		return untriedClaimant
	}
	return untriedStranger
}

// fastest returns the peer of the best rank that is expected to be the fastest, and nil for none.
func (s *Syncer) fastest(peers []*record, method Method) (best *record) {
	for _, r := range peers {
		switch {
		case best == nil || r.rank(method) > best.rank(method):
			best = r
		case r.rank(method) == best.rank(method) && s.rates.expected(&r.services[method]) > s.rates.expected(&best.services[method]):
			best = r
		}
	}
	return best
}

// drawForProbe returns a peer that can be sent a probe, and nil for none.
// It takes no notice of speed, since a liar could then win every vote by being fast.
func drawForProbe(peers []*record) (drawn *record) {
	for _, r := range peers {
		if r.services[BlocksByRange].state(probeSlots, maxConcurrent) != ready {
			continue
		}
		if drawn == nil || r.rank(BlocksByRange) > drawn.rank(BlocksByRange) {
			drawn = r
		}
	}
	return drawn
}
