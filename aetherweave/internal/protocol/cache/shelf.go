package cache

import (
	"slices"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// These bound the work of a lookup, whatever peers have sent. An honest key needs about half.
const (
	maxProfiles = 4
	maxStamps   = 6
	maxCommits  = 8
	maxProofs   = 4
)

// What each takes in memory, in bytes. A profile's includes all of its stamps.
const (
	shelfSize   = 150
	profileSize = 350 + 80*maxStamps
	commitSize  = 260
	proofSize   = 500
)

// item is something with the round in which it was last announced.
type item[Value any] struct {
	value Value
	used  wire.Round
}

// items is in the order of their arrival.
type items[Value any] []item[Value]

// find marks what it finds as used. The result is valid until the next change.
func (l items[Value]) find(round wire.Round, matches func(*Value) bool) *Value {
	for i := len(l) - 1; i >= 0; i-- {
		if matches(&l[i].value) {
			l[i].used = round
			return &l[i].value
		}
	}
	return nil
}

// add drops the least recently used at the limit.
func (l *items[Value]) add(round wire.Round, value Value, limit int) {
	if len(*l) >= limit {
		stalest := 0
		for i := range *l {
			if (*l)[i].used < (*l)[stalest].used {
				stalest = i
			}
		}
		*l = slices.Delete(*l, stalest, stalest+1)
	}
	*l = append(*l, item[Value]{value: value, used: round})
}

// dropUnusedFor also drops what was used in the future, since the clock has been set back.
func (l *items[Value]) dropUnusedFor(rounds, now wire.Round) {
	*l = slices.DeleteFunc(*l, func(held item[Value]) bool { return held.used+rounds < now || held.used > now })
}

type profile struct {
	record *wire.NetRecord
	stamps items[wire.Stamp]
}

type ownedCommit struct {
	owner  keys.NetPk
	commit *wire.Commit
}

// shelf is all that is held under one locator, which is nearly always one key's.
type shelf struct {
	locator    wire.Locator
	made, used wire.Round

	profiles items[profile]
	commits  items[ownedCommit]
	proofs   items[*wire.SlashProof]
}

func (s *shelf) empty() bool { return len(s.profiles)+len(s.commits)+len(s.proofs) == 0 }

func (s *shelf) size() int {
	size := shelfSize + len(s.commits)*commitSize + len(s.proofs)*proofSize
	for i := range s.profiles {
		size += profileSize + len(s.profiles[i].value.record.Address)
	}
	return size
}

// expire keeps a key's latest profile however long it goes unannounced: a sweep may take many rounds.
func (s *shelf) expire(now wire.Round) {
	s.used = min(s.used, now)
	s.commits.dropUnusedFor(1, now)
	s.proofs.dropUnusedFor(core.FreshRounds, now)
	for i := len(s.profiles) - 1; i >= 0; i-- {
		s.profiles[i].value.stamps.dropUnusedFor(core.FreshRounds-1, now)
		if s.superseded(s.profiles[i]) {
			s.profiles = slices.Delete(s.profiles, i, i+1)
		}
	}
}

func (s *shelf) superseded(held item[profile]) bool {
	return slices.ContainsFunc(s.profiles, func(other item[profile]) bool {
		return other.value.record.NetPk == held.value.record.NetPk && other.used >= held.used+core.FreshRounds
	})
}

func (s *shelf) keepRecord(round wire.Round, record *wire.NetRecord, mayGrow bool) {
	stamp := record.Stamp()
	held := s.profiles.find(round, func(p *profile) bool { return p.record.SameProfile(record) })
	switch {
	case held == nil && mayGrow:
		s.profiles.add(round, profile{record: record, stamps: items[wire.Stamp]{{value: stamp, used: round}}}, maxProfiles)
	case held != nil && held.stamps.find(round, func(other *wire.Stamp) bool { return *other == stamp }) == nil:
		held.stamps.add(round, stamp, maxStamps)
	}
}

func (s *shelf) keepCommit(round wire.Round, owner keys.NetPk, commit *wire.Commit, mayGrow bool) {
	same := func(held *ownedCommit) bool { return held.owner == owner && *held.commit == *commit }
	if mayGrow && s.commits.find(round, same) == nil {
		s.commits.add(round, ownedCommit{owner: owner, commit: commit}, maxCommits)
	}
}

func (s *shelf) keepProof(round wire.Round, proof *wire.SlashProof, mayGrow bool) {
	same := func(held **wire.SlashProof) bool {
		return *(*held).First == *proof.First && *(*held).Second == *proof.Second
	}
	if mayGrow && s.proofs.find(round, same) == nil {
		s.proofs.add(round, proof, maxProofs)
	}
}
