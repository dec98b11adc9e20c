package overlay

import (
	"context"
	"slices"
	"sync"
)

const (
	maxDiscv5Dials = 32
	// searchWidth is how many candidates one search for subnet peers looks at. It is large because a node serves only
	// about one subnet in 32.
	searchWidth = 256
)

// WantedFromDiscv5 returns how many candidates DialFromDiscv5 could use. That is 0 when the node is full and no subnet
// is short of peers.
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

// DialFromDiscv5 fills the free places and the short subnets with candidates from discv5. They have shown no stake, so
// they remain strangers.
func (o *Overlay) DialFromDiscv5(ctx context.Context, candidates []Candidate) {
	var dials sync.WaitGroup
	defer dials.Wait()
	needs := o.needsOfDiscv5()
	for _, candidate := range candidates[:min(o.freePlaces(), len(candidates))] {
		dials.Go(func() { _ = o.host.Dial(ctx, candidate) }) // most of discv5 is full or gone
	}
	o.dialForSubnets(ctx, needs, candidates)
}

// needsOfDiscv5 returns the subnets' needs for hybrid mode, in which strangers that the node has dialled count as
// subscribers too. Inbound strangers do not count, because they may be free keys.
func (o *Overlay) needsOfDiscv5() []Need {
	return o.counting(o.host.Needs(), func(r *record) bool { return reliedOn(r) || r.purpose == SubnetPeer || r.outbound })
}

// freePlaces returns how many strangers the node should dial next, just to fill its places. It leaves some places for
// inbound peers without stake. Stakers need none left for them, because they take a stranger's place.
func (o *Overlay) freePlaces() int {
	left := o.limits.open()
	for _, c := range o.host.Connections() {
		left.count(c)
	}
	forCallers := max(min(left.Inbound, o.limits.open().Inbound/placesPerStranger), 0)
	return max(min(left.Peers-forCallers, maxDiscv5Dials), 0)
}
