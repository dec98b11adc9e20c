package overlay

import (
	"context"
	"slices"
	"sync"
)

const (
	maxDiscv5Dials = 32
	// A node serves about one subnet in 32, so a search goes through many.
	searchWidth = 256
)

// WantedFromDiscv5 is how many candidates DialFromDiscv5 could use now. It is 0 when the node is full, and no subnet is short.
func (o *Overlay) WantedFromDiscv5() int {
	free := o.freePlaces()
	switch {
	case !slices.ContainsFunc(o.needsOfDiscv5(), Need.Short):
		return free
	case free > 0:
		return maxDiscv5Dials
	}
	return searchWidth
}

// DialFromDiscv5 fills the free places and the short subnets with candidates that have shown no stake. They stay strangers.
func (o *Overlay) DialFromDiscv5(ctx context.Context, candidates []Candidate) {
	var dials sync.WaitGroup
	defer dials.Wait()
	needs := o.needsOfDiscv5()
	for _, candidate := range candidates[:min(o.freePlaces(), len(candidates))] {
		dials.Go(func() { _ = o.host.Dial(ctx, candidate) }) // most of discv5 is full or gone
	}
	o.dialForSubnets(ctx, needs, candidates)
}

// needsOfDiscv5 counts the strangers that the node has dialled. One that has called may be any free key.
func (o *Overlay) needsOfDiscv5() []Need {
	return o.counting(o.host.Needs(), func(r *record) bool { return reliedOn(r) || r.purpose == SubnetPeer || r.outbound })
}

// freePlaces is how many peers the node dials next for no purpose. It leaves some for callers without stake.
// Stakers need none left, since they take a stranger's place.
func (o *Overlay) freePlaces() int {
	left := o.limits.open()
	for _, c := range o.host.Connections() {
		left.count(c)
	}
	forCallers := max(min(left.Inbound, o.limits.open().Inbound/placesPerStranger), 0)
	return max(min(left.Peers-forCallers, maxDiscv5Dials), 0)
}
