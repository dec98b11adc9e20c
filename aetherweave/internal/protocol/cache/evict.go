package cache

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// The cache cannot tell junk from an honest profile. But it can count announcements, and each responder can make only
// so many. So eviction keeps the profiles that are announced most often for their size. Junk then holds only as much
// room as its responders' announcements pay for, however early it came.

// shrinkTo evicts profiles until the cache holds at most size bytes. The profiles that were not announced in the last
// two sweeps go first, and then those of the least worth.
func (c *Cache) shrinkTo(size int) {
	if c.size <= size {
		return
	}
	var profiles []*profile
	for _, b := range c.buckets {
		profiles = append(profiles, b...)
	}
	sweep := wire.Round(c.network.SweepRounds(c.cfg.Mode))
	recent := c.round - min(2*sweep, c.round)
	slices.SortStableFunc(profiles, func(a, b *profile) int {
		return cmp.Or(
			cmp.Compare(min(a.used, recent), min(b.used, recent)),
			cmp.Compare(a.worth(c.round, sweep), b.worth(c.round, sweep)),
			bytes.Compare(a.record.NetPk[:], b.record.NetPk[:]),
		)
	})
	for _, p := range profiles {
		if c.size <= size {
			return
		}
		c.size -= p.size()
		locator := wire.LocatorOf(p.record.NetPk)
		c.setBucket(locator, c.buckets[locator].without(p))
	}
}

// worth returns a profile's announcements per byte and per sweep. A new profile counts as one sweep older than it is,
// so that a flood of made-up keys evicts only its own profiles.
func (p *profile) worth(now, sweep wire.Round) float64 {
	age := now - min(p.made, now)
	sweeps := (age+sweep-1)/sweep + 1
	return float64(p.announced) / float64(sweeps) / float64(p.size())
}
