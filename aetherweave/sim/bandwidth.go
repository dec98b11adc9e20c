package sim

import (
	"math"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/cache"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/aetherweave/sim/internal/theory"
)

// These sizes are in bytes, for records with a full ENR. An exchange is a request with its handshake. A name's size
// includes its want.
const (
	exchangeBytes = 1700
	recordBytes   = wire.TypicalPeerRecordSize
	fullNameBytes = 18
	bareNameBytes = 9
	stampBytes    = 72
	commitBytes   = 200
)

// bytesPerRound estimates a node's traffic in a round within a stake epoch. It counts the node's own calls, and as many
// that it answers. Records have the default expiry.
func bytesPerRound(w theory.Network, mode core.SeedMode) float64 {
	size := w.Size()
	stakers := float64(size.Stakers)
	calls := w.Calls(mode)
	table := math.Min(float64(size.Capacity+1), stakers)
	slice := stakers * size.Density()
	named := calls * table * size.Density()

	// A key is announced in two versions, and the older is known if the key was announced a round ago.
	var bare, stamps float64
	commits := 3 * slice
	switch mode {
	case core.Open:
		bare = named * (1 - size.Density())
		stamps = math.Min(4*slice, stakers)
	case core.Private:
		rounds := float64(size.SweepRounds(mode))
		bare = math.Min(float64(size.WholeTables(mode)), calls) * table * (1 - size.Density()) / rounds
		stamps = math.Min(stakers/(rounds*cache.LongestTurn)+2*slice, stakers)
	case core.Full:
		named = calls * table
		stamps = stakers
		commits = stakers
	}
	commits = math.Min(commits, stakers)
	return 2 * (calls*exchangeBytes + named*fullNameBytes + bare*bareNameBytes + stamps*stampBytes + commits*commitBytes)
}

// bytesPerRoundInVersion1 is bytesPerRound among peers of 0.1.0, which speak only version 1.
func bytesPerRoundInVersion1(size core.Size, mode core.SeedMode) float64 {
	others := int(size.Stakers) - 1
	calls := min(size.Quota, others)
	table := float64(min(size.Capacity, others) + 1)
	sliced := size.Density()
	if mode == core.Open {
		sliced = 1 - (1-sliced)*(1-sliced)
	}
	whole := min(size.WholeTables(mode), calls)
	records := (float64(whole) + float64(calls-whole)*sliced) * table
	return 2 * (float64(calls)*exchangeBytes + records*recordBytes)
}
