//go:build long

package prysmsync

import (
	"context"
	"encoding/json"
	"flag"
	"log/slog"
	"os"
	"runtime"
	"syscall"
	"testing"
	"time"

	"github.com/OffchainLabs/prysm/v6/beacon-chain/core/helpers"
	"github.com/OffchainLabs/prysm/v6/consensus-types/primitives"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/sirupsen/logrus"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/internal/application/rig/testbeacon"
)

var (
	benchOut    = flag.String("sync.out", "", "the file for the results; without it the benchmark is skipped")
	benchBlocks = flag.Uint64("sync.blocks", 1024, "how far behind the node is; a multiple of 32")
	benchEngine = flag.Duration("sync.engine", 40*time.Millisecond, "what the execution client takes for a payload")
	benchSeed   = flag.Uint("sync.seed", 1, "decides the peers' custody, speeds and clients")
	benchLog    = flag.Bool("sync.log", false, "show both nodes' logs")
)

const (
	mbit = 125_000
	// benchLimit ends a sync, which is then measured by how far it has come.
	benchLimit = 150 * time.Second
	// benchStart is the node's first head. The chain begins before Fulu, and this slot is after the blob limit has been
	// raised.
	benchStart       = 64
	checkpointBlocks = 96
)

type benchCase struct {
	name string
	mbit float64
	// behind is 0 for all of the benchmark's blocks.
	behind primitives.Slot
	// populate adds the peers, and returns the chosen ones. Stock Prysm makes no difference between them.
	populate func(*testbeacon.Network) []peer.ID
}

var (
	supernode = testbeacon.Peer{Custody: 128}
	validator = testbeacon.Peer{Custody: 8}
	fullNode  = testbeacon.Peer{Custody: 4}
)

// addStrangers adds honest strangers, of which a tenth are supernodes.
func addStrangers(n *testbeacon.Network, count int) {
	n.Add(count/10, supernode)
	n.Add(count-count/10, fullNode)
}

// addLiars adds liars of every kind in turn. They all report custody of every column.
func addLiars(n *testbeacon.Network, count int) (added []peer.ID) {
	for i := range count {
		added = append(added, n.Add(1, testbeacon.Peer{Custody: 128, Conduct: 1 + testbeacon.Conduct(i%int(testbeacon.Conducts-1))})...)
	}
	return added
}

func threeSupernodes(n *testbeacon.Network) []peer.ID {
	addStrangers(n, 70)
	return append(n.Add(3, supernode), n.Add(29, validator)...)
}

var benchCases = []benchCase{
	{"overlay_all_supernodes", 100, 0, func(n *testbeacon.Network) []peer.ID { return n.Add(32, supernode) }},
	{"overlay_three_supernodes", 100, 0, threeSupernodes},
	{"overlay_no_supernodes", 100, 0, func(n *testbeacon.Network) []peer.ID {
		addStrangers(n, 70)
		return n.Add(32, validator)
	}},
	{"hybrid_no_overlay_peer", 100, 0, func(n *testbeacon.Network) []peer.ID {
		addStrangers(n, 100)
		return nil
	}},
	{"hybrid_one_supernode", 100, 0, func(n *testbeacon.Network) []peer.ID {
		addStrangers(n, 100)
		return n.Add(1, supernode)
	}},
	{"checkpoint_10_mbit", 10, checkpointBlocks, threeSupernodes},
	{"liars", 100, 0, func(n *testbeacon.Network) []peer.ID {
		addLiars(n, 200)
		return append(n.Add(21, supernode), addLiars(n, 11)...)
	}},
}

// benchResult has its rates in blocks a second.
type benchResult struct {
	Name  string  `json:"name"`
	Ours  float64 `json:"ours"`
	Stock float64 `json:"stock"`
	// BytesRatio is our bytes downloaded for each imported block, divided by stock Prysm's.
	BytesRatio float64 `json:"bytes_ratio"`
	// OursCores and StockCores are the mean number of busy cores, including the peers' work. A value near the machine's
	// count means that the CPU has limited the run.
	OursCores  float64 `json:"ours_cores"`
	StockCores float64 `json:"stock_cores"`
}

type benchRun struct{ blocksPerSecond, bytesPerBlock, cores float64 }

func cpuTime(t *testing.T) time.Duration {
	var usage syscall.Rusage
	require.NoError(t, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

func runSync(t *testing.T, chain *testbeacon.Chain, c benchCase, ours bool) (run benchRun) {
	from := primitives.Slot(benchStart)
	if c.behind != 0 {
		from = chain.Slots - c.behind
	}
	helpers.ClearCache()
	node := chain.NewNode(t, from)
	node.Engine.PayloadTime = *benchEngine
	link := testbeacon.Link{BytesPerSecond: c.mbit * mbit, RoundTrip: 100 * time.Millisecond, PeerBytesPerSecond: 20 * mbit}
	network := chain.NewNetwork(t, node, link, byte(*benchSeed))
	chosen := c.populate(network)
	runtime.GC()

	began, cpuBefore := time.Now(), cpuTime(t)
	if ours {
		log := slog.New(slog.DiscardHandler)
		if *benchLog {
			log = slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelDebug}))
		}
		s := newSyncing(t, node, network, log)
		s.choose(chosen)
		inBackground(t, s.sync.Run)
	} else {
		inBackground(t, func(context.Context) { node.InitialSync.Start() })
	}
	for node.Chain.HeadSlot() < chain.Slots && time.Since(began) < benchLimit {
		time.Sleep(20 * time.Millisecond)
	}
	seconds, imported := time.Since(began).Seconds(), float64(node.Chain.HeadSlot()-from)
	run = benchRun{imported / seconds, float64(network.Downloaded.Load()) / max(imported, 1), (cpuTime(t) - cpuBefore).Seconds() / seconds}
	t.Logf("%.0f blocks in %.1f s: %+v; %d requests broke a rate limit", imported, seconds, run, network.OverLimit.Load())
	if ours {
		require.Equal(t, chain.Slots, node.Chain.HeadSlot())
		require.Zero(t, network.OverLimit.Load())
	}
	return run
}

// TestSyncBesideStockPrysm is `make bench-sync`. It measures, and asserts no speed.
func TestSyncBesideStockPrysm(t *testing.T) {
	if *benchOut == "" {
		t.Skip("run make bench-sync")
	}
	if !*benchLog {
		logrus.SetLevel(logrus.FatalLevel)
	}
	end := benchStart + primitives.Slot(*benchBlocks)
	chain := testbeacon.Record(t, testbeacon.Shape{
		Slots: end, FuluEpoch: 1, PayloadBytes: 100_000, Blobs: 14, Voters: 2, Checkpoints: []primitives.Slot{benchStart, end - checkpointBlocks},
	})
	var results []benchResult
	for _, c := range benchCases {
		t.Run(c.name, func(t *testing.T) {
			var ours, stock benchRun
			t.Run("ours", func(t *testing.T) { ours = runSync(t, chain, c, true) })
			t.Run("stock", func(t *testing.T) { stock = runSync(t, chain, c, false) })
			results = append(results, benchResult{
				Name: c.name, Ours: ours.blocksPerSecond, Stock: stock.blocksPerSecond,
				BytesRatio: ours.bytesPerBlock / max(stock.bytesPerBlock, 1), OursCores: ours.cores, StockCores: stock.cores,
			})
		})
	}
	encoded, err := json.MarshalIndent(results, "", "  ")
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(*benchOut, encoded, 0o600))
}
