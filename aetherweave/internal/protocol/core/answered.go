package core

import (
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// answered holds the verified commit of each staker whose request has been served, for the rounds
// in which a request can come: the last, this one and the next.
type answered [3]map[keys.NetPk]*wire.Commit

func (a *answered) get(key keys.NetPk, round wire.Round) *wire.Commit { return a[round%3][key] }

func (a *answered) put(key keys.NetPk, commit *wire.Commit, expected int) {
	if a[commit.Round%3] == nil {
		a[commit.Round%3] = make(map[keys.NetPk]*wire.Commit, expected)
	}
	a[commit.Round%3][key] = commit
}

func adjacent(a, b wire.Round) bool { return a <= b+1 && b <= a+1 }

// advance forgets the rounds around from that are not around to.
func (a *answered) advance(from, to wire.Round) {
	for _, round := range []wire.Round{from - 1, from, from + 1} {
		if !adjacent(round, to) {
			a[round%3] = nil
		}
	}
}
