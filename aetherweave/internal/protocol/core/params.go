package core

import (
	"fmt"
	"math"
	"math/bits"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// DefaultTheta is the share of its slice below which a node suspects an eclipse.
const DefaultTheta = 0.75

// MaxQuota is the most recipients that an opening can prove. With s = 4, the quota reaches it at n = 16.7 million.
const MaxQuota = 1 << wire.MaxPathLength

// SeedMode says how much responders learn of a node's seeds.
type SeedMode string

const (
	// Open sends both seeds.
	Open SeedMode = "open"
	// Full sends neither, and takes every responder's whole table.
	Full SeedMode = "full"
	// Private sends the gossip seed, and takes whole tables from a random few.
	Private SeedMode = "private"
)

// ParseSeedMode checks a mode's name.
func ParseSeedMode(name string) (SeedMode, error) {
	switch mode := SeedMode(name); mode {
	case Open, Full, Private:
		return mode, nil
	}
	return "", fmt.Errorf("unknown seed mode %q: use private, full or open", name)
}

// Params are the protocol's parameters. Theta and Mode are each node's own choice.
type Params struct {
	Network      wire.NetworkID
	TableFactor  float64 // s
	RoundLength  time.Duration
	RecordExpiry time.Duration
	Theta        float64
	Mode         SeedMode
}

// Skew is how far two clocks may differ, either way.
func Skew(roundLength time.Duration) time.Duration { return min(roundLength/4, 15*time.Second) }

// Gathering returns how long a request or a response may wait for others to join its batch. Proofs cost half as much in
// a batch. The cap keeps the wait within a caller's timeout.
func Gathering(roundLength time.Duration) time.Duration {
	return min(roundLength/80, 1500*time.Millisecond)
}

// RoundAt returns the round that holds t.
func (p *Params) RoundAt(t time.Time) wire.Round {
	return wire.Round(max(t.UnixNano(), 0) / int64(p.RoundLength))
}

// RoundStart returns a round's first instant.
func (p *Params) RoundStart(round wire.Round) time.Time {
	return time.Unix(0, int64(round)*int64(p.RoundLength))
}

// roundOpen reports whether a clock within the skew of ours could show that round, or its very end.
func (p *Params) roundOpen(round wire.Round, now time.Time) bool {
	skew := Skew(p.RoundLength)
	return p.RoundAt(now.Add(-skew-1)) <= round && round <= p.RoundAt(now.Add(skew))
}

// Size holds the quantities that follow from s and n.
type Size struct {
	Stakers uint64
	// Quota is ⌈s√n⌉: how many peers a node may ask in a round.
	Quota int
	// Capacity is how many records a table holds. It is a tenth more than Quota, since slices vary in size.
	Capacity int
	// Expected is how many other nodes a slice should hold.
	Expected float64
	// MaxScore is the highest score within a slice.
	MaxScore uint64
}

// NewSize computes the sizes for n stakers.
func NewSize(tableFactor float64, stakers uint64) Size {
	// With a whole s, the product is exact and the root correctly rounded, so all nodes agree.
	target := min(math.Sqrt(tableFactor*tableFactor*float64(stakers)), MaxQuota)
	size := Size{
		Stakers:  stakers,
		Quota:    int(math.Ceil(target)),
		Expected: min(target, float64(max(stakers, 1)-1)),
		MaxScore: math.MaxUint64,
	}
	size.Capacity = size.Quota + (size.Quota+9)/10
	if uint64(size.Quota) < stakers {
		size.MaxScore, _ = bits.Div64(uint64(size.Quota), 0, stakers)
	}
	return size
}

// without returns the size with the denied stakers taken out of Expected. The root still counts them.
func (s Size) without(denied int) Size {
	others := float64(s.Stakers) - 1
	if denied > 0 && others > 0 {
		s.Expected = s.Expected * max(others-float64(denied), 0) / others
	}
	return s
}

// Density is the chance that a key falls in a slice.
func (s Size) Density() float64 { return float64(s.MaxScore) / math.MaxUint64 }

// FlagThreshold is the largest count of records at which a round is flagged.
func (s Size) FlagThreshold(theta float64) int { return int(theta * s.Expected) }

// LimitFor is the most records that the response to a request may hold.
func (s Size) LimitFor(seeds []wire.Seed, sweep wire.Sweep) int {
	if sweep.Parts > 0 {
		return s.ResponseLimit(0)
	}
	return s.ResponseLimit(len(seeds))
}

// ResponseLimit is the most records that a response to that many seeds may hold.
func (s Size) ResponseLimit(seeds int) int {
	// Twice our capacity leaves room for a responder that is in another stake epoch.
	whole := min(2*s.Capacity+2, wire.MaxRecords)
	if seeds == 0 {
		return whole
	}
	// Allow four times the mean and 32 more, which an honest response does not reach by chance.
	return min(whole, int(4*float64(seeds*s.Capacity)*s.Density())+32)
}
