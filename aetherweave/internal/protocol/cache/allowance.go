package cache

import (
	"math"
	"slices"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// rememberedDemands is how many of the last calls the median demand is taken from.

const rememberedDemands = 9

// demands holds how many bytes each of the last calls lacked, oldest first.
type demands []int

// note adds a call's demand, and returns the new median. The list begins with huge demands, since a node that has just
// started lacks everything.
func (d *demands) note(bytes int) int {
	if *d == nil {
		*d = slices.Repeat([]int{math.MaxInt32}, rememberedDemands)
	}
	*d = append(slices.Delete(*d, 0, 1), bytes)
	return slices.Sorted(slices.Values(*d))[rememberedDemands/2]
}

// allowance notes a call's demand, and returns how many bytes the call may deliver. That is one slice of new records,
// plus twice the median of what the last calls of its kind lacked.
//
// The limit is needed because nothing shows that a name is junk until its body has been downloaded. A new stake epoch
// raises the median within a few calls, and a minority of responders cannot move it.
func (c *Cache) allowance(request *wire.Request, demand int) int {
	kind := &c.slices
	if len(request.Seeds) == 0 || request.Sweep.Parts > 0 {
		kind = &c.tables
	}
	slice := float64(c.network.Capacity) * c.network.Density()
	return int(slice*wire.TypicalPeerRecordSize) + 2*kind.note(demand)
}

// limitTo drops the wants that the allowance does not cover, and covers slash proofs before records. Other responders
// will announce the dropped items again.
func (f *fetch) limitTo(allowance int) {
	affords := func(position int) bool {
		cost := f.wants[position].MaxSize()
		if cost > allowance {
			f.wants[position] = 0
			return false
		}
		allowance -= cost
		return true
	}
	for position := len(f.drafts); position < len(f.wants); position++ {
		affords(position)
	}
	for position := range f.drafts {
		lacksRecord := f.wants[position]&wantRecord != 0
		if !affords(position) && lacksRecord {
			f.drafts[position].record = nil
		}
	}
}
