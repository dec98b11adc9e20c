package sim

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/sim/internal/simnet"
	"github.com/aetherweave/aetherweave/aetherweave/sim/internal/theory"
)

func TestFewerCallsGiveTheSameTablesAsTheCalculatorSays(t *testing.T) {
	settings := Settings{N: 900, Alpha: []float64{0, 0.333}, Churn: []int{0}, Rounds: 8}
	partial := run(t, "quality", settings).Tables["quality"]
	settings.FullQuota = true
	full := run(t, "quality", settings).Tables["quality"]

	require.InEpsilon(t, theory.Network{N: 900, S: 4}.Calls(core.Private), partial[0]["calls"], 0.15)
	require.Less(t, partial[0]["calls"], full[0]["calls"]/2)
	require.Greater(t, partial[0]["quality"], 0.99)
	require.InDelta(t, full[1]["quality"], partial[1]["quality"], 0.001, "with a third of the stake silent")
}

// The second commitment goes to a few stakers, after every honest node has stopped calling.
func TestACheaterThatWaitsForTheCallsToEndIsCaught(t *testing.T) {
	const stakers, cheaters, lateCalls = 900, 60, 30
	net := simnet.New(simnet.Config{Stakers: stakers, TableFactor: 4, Theta: core.DefaultTheta, Mode: core.Private, Seed: 1})
	net.Settle()
	for round := range 9 {
		for i := range cheaters {
			net.Nodes[i].LateCalls = lateCalls * bit(round == 7)
		}
		require.NoError(t, net.Round(t.Context()))
	}
	caught, calls := map[int]bool{}, 0
	for _, node := range net.Nodes[cheaters:] {
		calls += node.Calls
		for _, denial := range node.Denials {
			require.Less(t, denial.Offender, cheaters)
			caught[denial.Offender] = true
		}
	}
	require.Less(t, calls, stakers*net.Size.Quota/2)
	require.Len(t, caught, cheaters)
}
