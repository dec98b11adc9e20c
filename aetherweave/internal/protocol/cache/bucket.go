package cache

import (
	"cmp"
	"slices"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// These limits bound the work of a lookup, whatever peers have sent.
const (
	// maxProfiles is per bucket. It is large because stakers can grind keys that share a locator, and honest peers then
	// announce them all.
	maxProfiles = 1024
	// An honest key needs about half as many stamps, commits and proofs as these limits allow.
	maxStamps  = 6
	maxCommits = 8
	maxProofs  = 4
)

// The memory that each kind of item takes, in bytes.
const (
	profileSize = 500
	stampSize   = 100
	commitSize  = 230
	proofSize   = 500
)

// profile is the lasting part of a record, with the stamps and commits that have come with it.
type profile struct {
	record     *wire.NetRecord
	made, used wire.Round
	// announced counts the responses that have named it.
	announced uint32
	stamps    items[stamp]
	commits   items[*wire.Commit]
}

func (p *profile) size() int {
	return profileSize + len(p.record.Address) + len(p.stamps)*stampSize + len(p.commits)*commitSize
}

// keep adds a delivered stamp and commits to the profile. It returns the stored stamp, which is valid until the profile
// changes.
func (p *profile) keep(round wire.Round, delivered wire.Stamp, commits []*wire.Commit) *stamp {
	p.used = round
	for _, commit := range commits {
		if p.commits.find(round, func(held **wire.Commit) bool { return **held == *commit }) == nil {
			p.commits.add(round, commit, maxCommits)
		}
	}
	same := func(held *stamp) bool { return held.Stamp == delivered }
	if p.stamps.find(round, same) == nil {
		p.stamps.add(round, stamp{Stamp: delivered}, maxStamps)
	}
	return p.stamps.find(round, same)
}

func (p *profile) expireParts(now wire.Round, current turn) {
	p.commits.dropUnusedFor(1, now)
	p.stamps.drop(func(held item[stamp]) bool {
		return held.value.standsIn != current && held.unusedFor(core.FreshRounds-1, now)
	})
}

// bucket holds the profiles under one locator. Nearly always they all belong to one key.
type bucket []*profile

func (b bucket) holding(record *wire.NetRecord) *profile {
	for _, p := range b {
		if p.record.SameProfile(record) {
			return p
		}
	}
	return nil
}

func (b bucket) stalest() *profile {
	return slices.MinFunc(b, func(x, y *profile) int { return cmp.Compare(x.used, y.used) })
}

func (b bucket) without(gone *profile) bucket {
	return slices.DeleteFunc(b, func(p *profile) bool { return p == gone })
}

// unexpired returns the bucket without its expired profiles. A profile expires when it has not been announced for
// memory rounds, or when another profile of its key has been announced core.FreshRounds later than it.
func (b bucket) unexpired(now, memory wire.Round) bucket {
	lastUsed := map[keys.NetPk]wire.Round{}
	for _, p := range b {
		p.used = min(p.used, now) // the clock may have been set back
		lastUsed[p.record.NetPk] = max(lastUsed[p.record.NetPk], p.used)
	}
	return slices.DeleteFunc(b, func(p *profile) bool {
		return p.used+memory < now || p.used+core.FreshRounds <= lastUsed[p.record.NetPk]
	})
}
