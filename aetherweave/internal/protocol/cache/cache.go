// Package cache holds what responders have delivered, so that it need not be fetched twice.
//
// It takes everything that is announced, and verifies nothing. So what a node fetches depends on no seed
// and no verdict. A forgery cannot hide the real thing, which has another name.
//
// Private information retrieval would not be cheaper. Privacy costs 7.8 kB for each whole table, of which about
// 18 records are wanted. A lattice query alone takes 13.8 kB at degree 2,048 with a 54-bit modulus, and the
// caller would still need the table's 3.5 kB of names. A downloaded hint pays off over many queries, and a
// table is asked once. Schemes with two servers need two copies of one table, and no two are alike.
package cache

import (
	"bytes"
	"cmp"
	"slices"
	"sync"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

const (
	// An honest staker takes about 1,100 bytes, and twice that in the mode that takes every commit.
	bytesPerStaker = 3000
	leastBytes     = 1 << 20
	mostBytes      = 160 << 20
)

// Cache is safe for concurrent use, and deterministic.
type Cache struct {
	mu      sync.Mutex
	round   wire.Round
	shelves map[wire.Locator]*shelf
	// size and limit are in bytes.
	size, limit int
}

// New returns an empty cache.
func New() *Cache { return &Cache{shelves: map[wire.Locator]*shelf{}, limit: leastBytes} }

// Size is about how many bytes it holds.
func (c *Cache) Size() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.size
}

// BeginRound drops what has aged, and makes room for the round's news.
func (c *Cache) BeginRound(round wire.Round, stakers uint64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.round = round
	c.limit = int(min(leastBytes+stakers*bytesPerStaker, mostBytes))
	c.size = 0
	for locator, s := range c.shelves {
		s.expire(round)
		if s.empty() {
			delete(c.shelves, locator)
		} else {
			c.size += s.size()
		}
	}
	c.shrinkTo(c.limit * 3 / 4)
}

// shrinkTo drops the keys that have gone unannounced longest. Of the others the newest go first, so a
// flood of made-up keys pushes out itself.
func (c *Cache) shrinkTo(size int) {
	if c.size <= size {
		return
	}
	shelves := make([]*shelf, 0, len(c.shelves))
	for _, s := range c.shelves {
		shelves = append(shelves, s)
	}
	slices.SortFunc(shelves, func(a, b *shelf) int {
		return cmp.Or(cmp.Compare(a.used, b.used), cmp.Compare(b.made, a.made), bytes.Compare(a.locator[:], b.locator[:]))
	})
	for _, s := range shelves {
		if c.size <= size {
			return
		}
		c.size -= s.size()
		delete(c.shelves, s.locator)
	}
}

// change alters a key's shelf. A full cache takes no new key, and lets no shelf grow.
func (c *Cache) change(locator wire.Locator, alter func(s *shelf, mayGrow bool)) {
	mayGrow := c.size < c.limit
	s := c.shelves[locator]
	if s == nil {
		if !mayGrow {
			return
		}
		s = &shelf{locator: locator, made: c.round}
		c.shelves[locator] = s
		c.size += s.size()
	}
	before := s.size()
	s.used = c.round
	alter(s, mayGrow)
	c.size += s.size() - before
}
