//go:build long

package e2e

import (
	"bytes"
	"flag"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/google/pprof/profile"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/contracts"
	"github.com/aetherweave/aetherweave/testing/devnet"
)

var soakDuration = flag.Duration("soak", 30*time.Minute, "how long the soak runs")

// usage is what a node holds. goroutines and heapKB count discovery alone.
type usage struct{ goroutines, allGoroutines, descriptors, heapKB int }

func readProfile(t *testing.T, url string) *profile.Profile {
	parsed, err := profile.Parse(bytes.NewReader([]byte(fetch(t, url))))
	require.NoError(t, err)
	return parsed
}

// measureUsage takes the least of a few readings, since a round's calls come and go.
func measureUsage(t *testing.T, node devnet.Node) usage {
	least := usage{math.MaxInt, math.MaxInt, math.MaxInt, 0}
	for range 6 {
		var ours, all int
		for _, sample := range readProfile(t, node.Pprof+"goroutine").Sample {
			all += int(sample.Value[0])
			if len(sample.Label["aetherweave"]) > 0 {
				ours += int(sample.Value[0])
			}
		}
		descriptors, err := os.ReadDir(fmt.Sprintf("/proc/%d/fd", node.PID))
		require.NoError(t, err)
		least = usage{min(least.goroutines, ours), min(least.allGoroutines, all), min(least.descriptors, len(descriptors)), 0}
		time.Sleep(time.Second)
	}
	// The heap has no labels, so it goes by whether our library or service allocated it.
	for _, sample := range readProfile(t, node.Pprof+"heap?gc=1").Sample {
		if slices.ContainsFunc(sample.Location, func(at *profile.Location) bool {
			return slices.ContainsFunc(at.Line, func(line profile.Line) bool {
				return strings.Contains(line.Function.Name, "aetherweave/aetherweave/aetherweave") || strings.Contains(line.Function.Name, "aetherweave/beacon-chain/sync")
			})
		}) {
			least.heapKB += int(sample.Value[3] / 1000)
		}
	}
	return least
}

// median takes the median of the readings, which ignores one that caught a proof being made.
func median(readings []usage) usage {
	of := func(field func(usage) int) int {
		values := make([]int, len(readings))
		for i, reading := range readings {
			values[i] = field(reading)
		}
		slices.Sort(values)
		return values[len(values)/2]
	}
	return usage{
		of(func(u usage) int { return u.goroutines }), of(func(u usage) int { return u.allGoroutines }),
		of(func(u usage) int { return u.descriptors }), of(func(u usage) int { return u.heapKB }),
	}
}

func TestSoak(t *testing.T) {
	started, net := time.Now(), launch(t)
	recovers := func(from string) usage {
		epoch := net.Nodes[0].Observe(t.Context()).HeadSlot / 8
		net.untilAll("all commit and finalize again after "+from, net.Nodes, func(o devnet.Observation) bool {
			require.Zero(t, o.Status.Denied)
			return o.Finalized > epoch && o.Status.Requesting && o.Status.Overlay == 3 && len(o.Status.Problems) == 0
		})
		now := measureUsage(t, net.Nodes[0])
		t.Logf("minute %.0f, stake epoch %d: %+v", time.Since(started).Minutes(), net.Nodes[0].Observe(t.Context()).Status.Epoch, now)
		return now
	}

	// Node 0 runs throughout, and is the one that is measured. The heap is sampled, so it starts again
	// with a finer rate.
	signal(t, net.Nodes[0].PID, syscall.SIGTERM)
	net.Nodes[0].PID = start(t, append(net.Nodes[0].Argv, "--memprofilerate=8192")...).Process.Pid
	history := []usage{recovers("the start")}
	for turn := 0; time.Since(started) < *soakDuration; turn++ {
		if turn%3 == 1 {
			node := &net.Nodes[0]
			signal(t, node.EthPID, syscall.SIGTERM)
			net.untilAll("node 0 has missed a stake epoch, and keeps its tables", net.Nodes[:1], func(o devnet.Observation) bool {
				require.Equal(t, 3, o.Status.PrivateTable)
				return !o.Status.Protected && o.Status.Problems["chain"] != ""
			})
			node.EthPID = start(t, node.EthArgv...).Process.Pid
			net.untilAll("it has caught up", net.Nodes[:1], func(o devnet.Observation) bool {
				return o.Status.Protected && o.HeadSlot >= net.Nodes[1].Observe(t.Context()).HeadSlot
			})
			history = append(history, recovers("its execution client was stopped"))
			continue
		}
		nth := turn - (turn+1)/3
		victim, with := &net.Nodes[1+nth%3], []syscall.Signal{syscall.SIGKILL, syscall.SIGKILL, syscall.SIGTERM}[nth/3%3]
		signal(t, victim.PID, with)
		time.Sleep(time.Duration(nth%4) * 4 * time.Second)
		victim.PID = start(t, victim.Argv...).Process.Pid
		history = append(history, recovers(fmt.Sprint(victim.Name, " was ", with)))
	}

	contract, err := contracts.NewStakingCaller(net.Contract, net.client())
	require.NoError(t, err)
	for _, node := range net.Nodes {
		slashed, err := contract.IsSlashed(nil, common.HexToHash(node.StakeID).Big())
		require.NoError(t, err)
		require.False(t, slashed)
	}
	require.Greater(t, len(history), 3, "too short a soak to compare")
	early, late := median(history[:len(history)/3]), median(history[len(history)*2/3:])
	t.Logf("medians of the first and the last third: %+v, %+v", early, late)
	requireFlat(t, early, late)
	// Medians alone would miss a leak that begins near the end.
	requireFlat(t, history[1], history[len(history)-1])
}

func requireFlat(t *testing.T, early, late usage) {
	t.Helper()
	require.LessOrEqual(t, late.goroutines, early.goroutines+3)
	require.LessOrEqual(t, late.allGoroutines, early.allGoroutines*5/4)
	require.LessOrEqual(t, late.descriptors, early.descriptors+10)
	require.LessOrEqual(t, late.heapKB, early.heapKB+500)
}
