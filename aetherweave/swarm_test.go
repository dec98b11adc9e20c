//go:build long

package aetherweave_test

import (
	"cmp"
	"flag"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/parts"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/verifier"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/internal/foundation/base/cputime"
)

var (
	swarmSizes  = flag.String("swarm.n", "100,225", "the sizes of the swarms")
	swarmRounds = flag.Int("swarm.rounds", 2, "how many rounds to measure, after the tables have filled")
	swarmRound  = flag.Duration("swarm.round", 0, "the length of a round; by default, what two idle cores can keep up with")
	swarmMode   = flag.String("swarm.mode", "private", "the seed mode")
)

// TestSwarm runs whole networks in this process, and prints what a round costs one node.
func TestSwarm(t *testing.T) {
	for size := range strings.SplitSeq(*swarmSizes, ",") {
		n, err := strconv.Atoi(size)
		require.NoError(t, err)
		t.Run(size, func(t *testing.T) { runSwarm(t, n) })
	}
}

func runSwarm(t *testing.T, n int) {
	size := core.NewSize(4, uint64(n))
	roundSeconds := cmp.Or(int(swarmRound.Seconds()), max(n*size.Quota/250, 2))
	net := newNetworkWithRounds(t, n, uint32(roundSeconds))
	net.timeout *= 20
	seeds, drawn := make([]atomic.Pointer[wire.Seed], n), make([]atomic.Pointer[wire.Seed], n)
	for i, m := range net.members {
		m.cfg.SeedMode = aetherweave.SeedMode(*swarmMode)
		m.options = append(m.options, func(set *parts.Set) {
			draw := set.Entropy
			set.Entropy = func() core.Entropy {
				entropy := draw()
				// The private table that a node gives out is the last finished round's.
				seeds[i].Store(drawn[i].Swap(&entropy.PrivateSeed))
				return entropy
			}
		})
	}
	quality := func() (mean float64) {
		for i, m := range net.members {
			held, slice, found := keysOf(m.PrivateTable()), 0, 0
			for _, key := range keysOfMembers(net.members...) {
				if key != m.cfg.Key.NetPk() && new(verifier.Verifier).Score(*seeds[i].Load(), keys.NetPk(key)) <= size.MaxScore {
					slice++
					if slices.Contains(held, key) {
						found++
					}
				}
			}
			mean += float64(found) / float64(slice) / float64(n)
		}
		return mean
	}
	totals := func() (bytes, accepted, flagged uint64, alarmed []int) {
		for i, m := range net.members {
			counters, status := m.Counters(), m.Status()
			require.Zero(t, status.Denied)
			bytes, accepted = bytes+counters.BytesSent+counters.BytesReceived, accepted+counters.RequestsSent["accepted"]
			if status.Flagged {
				flagged++
			}
			if status.Alarm {
				alarmed = append(alarmed, i)
			}
		}
		return bytes, accepted, flagged, alarmed
	}

	// The contact is up before the others, as on a real network.
	net.start(net.members[:2]...)
	net.start(net.members[2:]...)
	for round := 1; round <= 6; round++ {
		net.run(1)
		_, _, _, alarmed := totals()
		require.Empty(t, alarmed, "alarms in round %d", round)
		t.Logf("round %d after the start: quality %.3f", round, quality())
	}

	outcomesBefore := net.outcomes()
	bytesBefore, acceptedBefore, _, _ := totals()
	var cpu, meanQuality float64
	var flags uint64
	for range *swarmRounds {
		cpu += cputime.Of(func() { net.run(1) }).Seconds()
		_, _, flagged, alarmed := totals()
		require.Empty(t, alarmed, "alarms in the measured rounds")
		flags, meanQuality = flags+flagged, meanQuality+quality()/float64(*swarmRounds)
	}
	bytes, accepted, _, _ := totals()
	nodeRounds, root := float64(n**swarmRounds), math.Sqrt(float64(n))
	ms, kB := 1000*cpu/nodeRounds, float64(bytes-bytesBefore)/1000/nodeRounds
	fmt.Printf("n=%d %s, %d rounds of %s: quality %.3f, %.1f%% flagged; a node's round: %.1f requests, %.0f ms CPU (%.1f per √n), %.0f kB (%.0f per √n)\n",
		n, *swarmMode, *swarmRounds, net.roundLength, meanQuality, 100*float64(flags)/nodeRounds,
		float64(accepted-acceptedBefore)/nodeRounds, ms, ms/root, kB, kB/root)
	outcomes := net.outcomes()
	for outcome := range outcomes {
		outcomes[outcome] -= outcomesBefore[outcome]
	}
	fmt.Printf("n=%d: of %d calls that the quota allows: %v\n", n, n**swarmRounds*size.Quota, outcomes)
	require.Greater(t, meanQuality, 0.9)
}

func (net *network) outcomes() map[string]uint64 {
	outcomes := map[string]uint64{}
	for _, m := range net.members {
		for outcome, count := range m.Counters().RequestsSent {
			outcomes[outcome] += count
		}
		outcomes["shed by the responder"] += m.Counters().Shed
	}
	return outcomes
}
