package simnet

import (
	"flag"
	"math"
	"math/rand/v2"
	"runtime"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

func everyone(*Node) bool { return true }

func config(stakers int) Config {
	return Config{Stakers: stakers, TableFactor: 4, Theta: core.DefaultTheta, Mode: core.Open, Seed: 1}
}

func quality(n *Network) float64 {
	return n.Ratio(everyone, func(node *Node) (int, int) { return n.Coverage(node, Gossip, everyone) })
}

func TestTheStandInsSlicesAreBinomialAndIndependent(t *testing.T) {
	const trials = 2000
	n, random := New(config(10_000)), rand.New(rand.NewPCG(1, 1))
	var sum, squares, both float64
	for range trials {
		seeds := []wire.Seed{core.DrawSeed(random), core.DrawSeed(random)}
		size := func(seeds ...wire.Seed) float64 {
			return float64(len(n.crypto.Select(nil, seeds, n.Size.MaxScore, n.keys)))
		}
		first := size(seeds[0])
		sum, squares, both = sum+first, squares+(first-400)*(first-400), both+first+size(seeds[1])-size(seeds...)
		require.Equal(t, core.SelectByScore(n.crypto.Score, []int{}, seeds, n.Size.MaxScore, n.keys[:200]), n.crypto.Select(nil, seeds, n.Size.MaxScore, n.keys[:200]))
	}
	require.InDelta(t, 400, sum/trials, 1.5)
	require.InDelta(t, math.Sqrt(400*0.96), math.Sqrt(squares/trials), 1)
	require.InDelta(t, 16, both/trials, 0.3)
}

func TestSettlingGivesWhatAColdStartReaches(t *testing.T) {
	cold, settled := New(config(400)), New(config(400))
	for i := range cold.Nodes {
		cold.Nodes[i].Contacts = []int{0, 1}
	}
	settled.Settle()
	for range 6 {
		require.NoError(t, cold.Round(t.Context()))
		require.NoError(t, settled.Round(t.Context()))
	}
	require.Greater(t, quality(cold), 0.98)
	require.InDelta(t, quality(settled), quality(cold), 0.008, "a few slices are larger than a table")
}

func TestLostMessagesDoNotArrive(t *testing.T) {
	cfg := config(400)
	cfg.Loss = 0.3
	n := New(cfg)
	n.Settle()
	require.NoError(t, n.Round(t.Context()))
	require.NoError(t, n.Round(t.Context()))
	require.InDelta(t, 0.7, n.Ratio(everyone, func(node *Node) (int, int) { return len(node.exchanges), n.Size.Quota }), 0.02)
	require.InDelta(t, 0.3, n.Ratio(everyone, func(node *Node) (lost, all int) {
		for _, x := range node.exchanges {
			if x.responseLost {
				lost++
			}
		}
		return lost, len(node.exchanges)
	}), 0.02)
}

var benchStakers = flag.Int("stakers", 10_000, "the size of BenchmarkRound's network")

// BenchmarkRound is one round at the paper's size, once commits fill the records.
func BenchmarkRound(b *testing.B) {
	n := New(config(*benchStakers))
	n.Settle()
	for range wire.MaxCommits - 1 {
		require.NoError(b, n.Round(b.Context()))
	}
	for b.Loop() {
		require.NoError(b, n.Round(b.Context()))
	}
	var memory runtime.MemStats
	runtime.ReadMemStats(&memory)
	b.ReportMetric(float64(memory.Sys)/1e9, "GB")
	b.ReportMetric(quality(n), "quality")
}
