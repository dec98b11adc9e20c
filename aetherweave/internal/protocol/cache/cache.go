// Package cache holds what responders have delivered, so that the node need not fetch it twice.
//
// In version 2 of the heartbeat, a responder announces its response by short names. Fetch looks each name up, asks the
// responder for the missing parts, and puts the response together. The cache stores a record in two parts. The profile
// lasts for a stake epoch, and the stamp (timestamp and signature) is new in every round. Profiles are kept in buckets
// by locator, which is the first bytes of the key.
//
// The cache treats all keys alike, and takes no verdict from the tables. So what a node fetches does not depend on its
// private seed. A forgery cannot hide the real record, because the two have different names.
//
// Private information retrieval would not be cheaper than fetching whole tables. Privacy costs under 5 kB for each
// whole table, of which about 18 records are wanted. A lattice query alone takes 13.8 kB at degree 2,048 with a 54-bit
// modulus, and the caller would still need the table's 3.5 kB of names. A downloaded hint pays off only over many
// queries, and a table is asked once. Schemes with two servers need two copies of one table, and no two tables are
// alike.
package cache

import (
	"sync"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

const (
	// bytesPerStaker sizes the cache. An honest staker takes about 900 bytes. It takes twice that early in a stake
	// epoch, or in the seed mode that takes every commit.
	bytesPerStaker = 3000
	leastBytes     = 1 << 20
	// A profile is forgotten once this many slices would have held its key.
	slicesUntilForgotten = 4
)

// Config is what a Cache is made from.
type Config struct {
	core.Params
	Self keys.NetPk
	// Score is the Score of core.Crypto.
	Score func(wire.Seed, keys.NetPk) uint64
	// AllSigned checks the records' signatures, and nothing else.
	AllSigned func([]*wire.NetRecord) bool
}

// Cache holds delivered records, commits and slash proofs. It is deterministic, and safe for concurrent use.
type Cache struct {
	cfg Config

	mu      sync.Mutex
	round   wire.Round
	network core.Size
	buckets map[wire.Locator]bucket
	proofs  map[wire.Locator]items[*wire.SlashProof]
	// size and limit are in bytes.
	size, limit int
	// slices is for the calls that ask for slices alone, and tables for those that ask for a whole table.
	slices, tables demands
}

// New returns an empty cache.
func New(cfg Config) *Cache {
	return &Cache{cfg: cfg, buckets: map[wire.Locator]bucket{}, proofs: map[wire.Locator]items[*wire.SlashProof]{}}
}

// Size returns about how many bytes the cache holds.
func (c *Cache) Size() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.size
}

// BeginRound drops what has expired, and makes room for what the new round will bring.
func (c *Cache) BeginRound(round wire.Round, network core.Size) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.round = round
	c.network = network
	c.limit = int(leastBytes + network.Stakers*bytesPerStaker)
	c.size = 0
	c.expireProofs()

	memory := wire.Round(slicesUntilForgotten / network.Density())
	for locator, b := range c.buckets {
		b = b.unexpired(round, memory)
		for _, p := range b {
			p.expireParts(round, c.turnOf(p.record.NetPk))
			c.size += p.size()
		}
		c.setBucket(locator, b)
	}
	c.shrinkTo(c.limit * 3 / 4)
}

func (c *Cache) expireProofs() {
	for locator, proofs := range c.proofs {
		proofs.dropUnusedFor(core.FreshRounds, c.round)
		c.proofs[locator] = proofs
		c.size += len(proofs) * proofSize
		if len(proofs) == 0 {
			delete(c.proofs, locator)
		}
	}
}

func (c *Cache) setBucket(locator wire.Locator, b bucket) {
	if len(b) == 0 {
		delete(c.buckets, locator)
	} else {
		c.buckets[locator] = b
	}
}

// keepRecord files a record under its own key, whatever name it came by. A full cache takes no new profile.
func (c *Cache) keepRecord(record *wire.NetRecord, checked bool, commits []*wire.Commit) {
	p := c.buckets[wire.LocatorOf(record.NetPk)].holding(record)
	if p == nil && c.size >= c.limit {
		return
	}
	if p == nil {
		p = c.addProfile(record)
	}
	c.size -= p.size()
	kept := p.keep(c.round, record.Stamp(), commits)
	if checked {
		kept.standsIn = c.turnOf(record.NetPk)
	}
	c.size += p.size()
}

func (c *Cache) addProfile(record *wire.NetRecord) *profile {
	locator := wire.LocatorOf(record.NetPk)
	b := c.buckets[locator]
	if len(b) >= maxProfiles {
		stalest := b.stalest()
		c.size -= stalest.size()
		b = b.without(stalest)
	}
	added := &profile{record: record, made: c.round, announced: 1}
	c.buckets[locator] = append(b, added)
	c.size += added.size()
	return added
}

func (c *Cache) keepProof(proof *wire.SlashProof) {
	locator := wire.LocatorOf(proof.NetPk)
	proofs := c.proofs[locator]
	same := func(held **wire.SlashProof) bool {
		return *(*held).First == *proof.First && *(*held).Second == *proof.Second
	}
	if c.size < c.limit && proofs.find(c.round, same) == nil {
		proofs.add(c.round, proof, maxProofs)
		c.proofs[locator] = proofs
		c.size += proofSize
	}
}
