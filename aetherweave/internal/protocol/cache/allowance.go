package cache

import (
	"math"
	"slices"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// Nothing shows that a name is junk until its body has been paid for. So no call may deliver much more than
// most calls do: a slice of new records, and twice the median of what the last calls of its kind lacked.
// A new epoch raises the median within a few calls, and a minority of responders cannot move it.

const rememberedDemands = 9

// demands are the bytes that the last calls lacked, oldest first.
type demands []int

// note returns the median. A node that has just started lacks everything.
func (d *demands) note(bytes int) int {
	if *d == nil {
		*d = slices.Repeat([]int{math.MaxInt32}, rememberedDemands)
	}
	*d = append(slices.Delete(*d, 0, 1), bytes)
	return slices.Sorted(slices.Values(*d))[rememberedDemands/2]
}

// allowance is how many bytes a call may deliver, of the demand that it has raised.
func (c *Cache) allowance(request *wire.Request, demand int) int {
	kind := &c.slices
	if len(request.Seeds) == 0 || request.Sweep.Parts > 0 {
		kind = &c.tables
	}
	slice := float64(c.network.Capacity) * c.network.Density()
	return int(slice*wire.TypicalPeerRecordSize) + 2*kind.note(demand)
}

// ration gives up what the allowance does not cover, which other responders will announce again. Evidence comes first.
func (f *fetch) ration(allowance int) {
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
