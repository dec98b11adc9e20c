package core

import (
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// answered remembers what each staker showed with a request that was served. It covers the three rounds from which a
// request can come: the last, the current and the next.
type answered [3]map[keys.NetPk]visit

// visit is the verified record and commit of one request. An introduction has no commit.
type visit struct {
	record *wire.NetRecord
	commit *wire.Commit
}

func (a *answered) get(key keys.NetPk, round wire.Round) *wire.Commit { return a[round%3][key].commit }

// record returns a key's record from the first of those rounds that has one.
func (a *answered) record(key keys.NetPk, rounds []wire.Round) *wire.NetRecord {
	for _, round := range rounds {
		if record := a[round%3][key].record; record != nil {
			return record
		}
	}
	return nil
}

func (a *answered) put(round wire.Round, shown visit, expected int) {
	if a[round%3] == nil {
		a[round%3] = make(map[keys.NetPk]visit, expected)
	}
	a[round%3][shown.record.NetPk] = shown
}

func adjacent(a, b wire.Round) bool { return a <= b+1 && b <= a+1 }

// advance forgets the rounds that are adjacent to from, but not to to.
func (a *answered) advance(from, to wire.Round) {
	for _, round := range []wire.Round{from - 1, from, from + 1} {
		if !adjacent(round, to) {
			a[round%3] = nil
		}
	}
}
