package main

import (
	"slices"
	"strings"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave"
)

// pass is one measured round, of a node that is started for it.
type pass struct {
	Name string
	Mode aetherweave.SeedMode
	// Warm keeps the verifiers' memory of the pass before.
	Warm bool
	// FullQuota has the node and its peers make every call that the paper's method makes.
	FullQuota bool
	// Latency is the mean round trip to a peer.
	Latency time.Duration
	// Headers counts the segments that an Ethernet would carry.
	Headers bool
	// CPUShare is 0 for the default.
	CPUShare float64
	// Forger and Guest add one stake that forges commits, and one address that takes all that it is given.
	Forger, Guest bool
}

var defaultPass = pass{Name: "private", Mode: aetherweave.SeedPrivate}

// The first is the one whose memory is measured.
var roundPasses = []pass{
	defaultPass,
	{Name: "private_warm", Mode: aetherweave.SeedPrivate, Warm: true},
	{Name: "private_full_quota", Mode: aetherweave.SeedPrivate, FullQuota: true},
	{Name: "forger", Mode: aetherweave.SeedPrivate, Forger: true},
	{Name: "guest", Mode: aetherweave.SeedPrivate, Guest: true},
	{Name: "latency", Mode: aetherweave.SeedPrivate, Latency: 100 * time.Millisecond},
	{Name: "cold", Mode: aetherweave.SeedOpen},
	{Name: "warm", Mode: aetherweave.SeedOpen, Warm: true},
	{Name: "headers", Mode: aetherweave.SeedPrivate, Headers: true},
}

// The flooded rounds run with the default share of a core, and with one that the flood would pass.
var floodPasses = []pass{
	{Name: "flood", Mode: aetherweave.SeedOpen, CPUShare: 0.5},
	{Name: "flood_capped", Mode: aetherweave.SeedOpen, CPUShare: 0.08},
}

var syncPasses = []pass{{Name: "first"}, {Name: "restart"}}

// The baseline's pass, in which there is no node.
const plainPass = "plain"

func (o options) passes() []pass {
	switch {
	case o.syncOnly:
		return syncPasses
	case o.flood:
		return floodPasses
	}
	return slices.DeleteFunc(slices.Clone(roundPasses), func(p pass) bool { return !o.wants(p.Name) })
}

func (o options) wants(name string) bool {
	return o.only == "" || slices.Contains(strings.Split(o.only, ","), name)
}
