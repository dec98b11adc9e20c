package search

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/sim/internal/simnet"
)

// These strategies break the rules of 0.3.0, which released_test.go shows.
const (
	// One round in five brings only the adversary's records, and it then has the victim draw again.
	oneRoundInFive = "period=5,burst=1,pounces=1,resets_after=2,first.relays=1,first.withholds=1,then.drops_calls=1,then.withholds=1"
	// Honest stakers look as if they were behind NAT.
	disguise = "from_start=1,then.relays=1,then.drops_calls=1,then.drops_dials=1"
	// A node that keeps restarting never judges what it hears.
	restartsFromTheStart = "from_start=1,restart=4,then.relays=1,then.drops_dials=1,then.hides=0.5"
	// No control of the network, and two thirds behind NAT.
	floodAndWithhold = "nat=0.66,link_rounds=10,then.floods=1,then.withholds=1"
	// In 0.3.0, hidden stakers, dropped dials and reset links each have an allowance of their own.
	threeAllowances = "link_rounds=180,resets_after=2,then.hides=0.27,then.drops_calls=0.27,then.cuts_links=0.27,then.drops_dials=0.45,then.resets_youngest=1"
	// Deposits that leave make room for a cut.
	idleDeposits = "idle_deposits=0.24,then.hides=0.29,then.drops_calls=0.5,then.drops_dials=0.5,then.cuts_links=0.5"
	// The adversary's stakers are missed in the private slice, and again when they do not answer.
	countedTwice = "then.only_gossip=1,then.silent=1"
)

func newSearch(stakers int, alpha float64) *Search {
	return &Search{Arena: Arena{
		Network: simnet.Config{Stakers: stakers, TableFactor: 4, Theta: core.DefaultTheta, Mode: core.Private, Seed: 1},
		Honest:  stakers - int(alpha*float64(stakers)),
		Degree:  32,
		Ran:     func(int) {},
	}}
}

func replay(t *testing.T, stakers int, alpha float64, code string) Finding {
	strategy, err := Parse(code)
	require.NoError(t, err)
	finding, err := newSearch(stakers, alpha).Replay(t.Context(), strategy)
	require.NoError(t, err)
	t.Logf("n = %d, alpha = %.3g, %s: %+v, %+v", stakers, alpha, code, finding.Mean, finding.Tally)
	return finding
}
