package sim

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestNoMisuseOfVersion2CostsTablesOrHidesACheater(t *testing.T) {
	rows := run(t, "traffic", Settings{N: 256, Seed: 1}).Tables["traffic"]
	honest, greed, mixed, downgraded := rows[0], rows[3], rows[4], rows[5]
	require.Less(t, honest["bytes_per_second"], honest["uncached"]/5)
	for i, row := range rows {
		require.Greater(t, row["quality"], 0.99, conducts[i].name)
		require.Greater(t, row["quality_private"], 0.97, conducts[i].name)
		require.Less(t, row["adversary_share_private"], 1.05*paperAlpha, conducts[i].name)
		require.InDelta(t, 1, row["denying"], 0, conducts[i].name)
		require.Less(t, row["bytes_per_second"], row["uncached"], conducts[i].name)
	}
	require.InDelta(t, 1, greed["greedy"], 0.03, "asking for everything takes what version 1 sends anyway")
	require.Greater(t, mixed["bytes_per_second"], 2*honest["bytes_per_second"])
	require.Less(t, downgraded["bytes_per_second"], mixed["bytes_per_second"]/2, "a quarter in version 1 is asked for no whole tables")
}

func TestANodeWithACacheFaresLikeOneThatIsHandedItsResponses(t *testing.T) {
	quality := func(caches int) rows {
		settings := Settings{N: 200, Alpha: []float64{0.5}, Churn: []int{10}, SeedMode: "private", Caches: caches, Seed: 1}
		return run(t, "quality", settings).Tables["quality"]
	}
	require.Equal(t, quality(1), quality(200))
}
