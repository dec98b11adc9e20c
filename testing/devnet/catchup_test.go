//go:build long && linux

package devnet

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/testing/devnet/internal/siege"
)

const (
	epochsAway = 10
	freeKeys   = 200
	runsAlone  = 5
	// A node that has not caught up by then is taken to be held back.
	catchUpLimit = 90 * time.Second
)

var chainData = []string{"beacon/beaconchaindata", "geth"}

// keepSnapshots copies a node's chain as each epoch begins, so that any node can be sent back to it.
func (s *spread) keepSnapshots(donor int) {
	done := make(chan struct{})
	s.t.Cleanup(func() { <-done })
	frozen := []*process{s.beacons[donor], s.geths[donor]}
	go func() {
		defer close(done)
		for epoch := s.epoch() + 1; s.t.Context().Err() == nil; epoch++ {
			s.awaitEpoch(epoch)
			for _, p := range frozen {
				_ = p.cmd.Process.Signal(syscall.SIGSTOP)
			}
			err := copyChain(s.members[donor].dir, s.snapshot(epoch))
			for _, p := range frozen {
				_ = p.cmd.Process.Signal(syscall.SIGCONT)
			}
			if err != nil {
				s.t.Error(err)
			}
			_ = os.RemoveAll(s.snapshot(epoch - 2*epochsAway))
		}
	}()
}

func (s *spread) snapshot(epoch uint64) string {
	return filepath.Join(s.Dir, fmt.Sprint("snapshot-", epoch))
}

func copyChain(from, to string) error {
	for _, name := range chainData {
		script := `rm -rf "$2" && mkdir -p -m 700 "$(dirname "$2")" && cp -a "$1" "$2"`
		if output, err := exec.Command("sh", "-c", script, "sh", filepath.Join(from, name), filepath.Join(to, name)).CombinedOutput(); err != nil {
			return fmt.Errorf("%w: %s", err, output)
		}
	}
	return nil
}

// sendBack gives a node that is down the chain of an earlier epoch, and starts its geth.
func (s *spread) sendBack(i int, epoch uint64) {
	require.NoError(s.t, copyChain(s.snapshot(epoch), s.members[i].dir))
	s.startGeth(i)
	require.Eventually(s.t, func() bool {
		conn, err := dialIn(s.t.Context(), namespace(s.members[i].name), strconv.Itoa(ethPort))
		return err == nil && conn.Close() == nil
	}, time.Minute, 100*time.Millisecond)
}

func (s *spread) stop(i int) {
	s.end(s.beacons[i], syscall.SIGKILL)
	s.end(s.geths[i], syscall.SIGKILL)
}

// atHead reports whether a node will do its duties, on the chain that node 0 has.
func (s *spread) atHead(i int) bool {
	o := s.nodes[i].Observe(s.t.Context())
	return o.Up && !o.Syncing && o.HeadSlot+2 >= s.slot() && s.onHonestChain(i, o.HeadSlot)
}

func (s *spread) onHonestChain(i int, slot uint64) bool {
	route := fmt.Sprintf("/eth/v1/beacon/blocks/%d/root", slot)
	ours, err := ask[struct{ Root string }](s, i, route)
	honest, _ := ask[struct{ Root string }](s, 0, route)
	return err == nil && ours == honest
}

// catchUp times a node from its launch, and returns catchUpLimit or more if it does not get there.
func (s *spread) catchUp(i int) time.Duration {
	started := time.Now()
	s.startBeacon(i)
	var startUp time.Duration
	for !s.atHead(i) && time.Since(started) < catchUpLimit {
		if startUp == 0 && s.nodes[i].Observe(s.t.Context()).Up {
			startUp = time.Since(started)
			s.t.Logf("  node %d took %.1f s to start", i, startUp.Seconds())
		}
		time.Sleep(200 * time.Millisecond)
	}
	return time.Since(started).Round(100 * time.Millisecond)
}

// medianOfThreeIsWithin leaves out the third run if the first two agree, since it could not change the outcome.
func medianOfThreeIsWithin(bound time.Duration, run func() time.Duration) (runs []time.Duration, within bool) {
	runs = []time.Duration{run(), run()}
	if (runs[0] <= bound) != (runs[1] <= bound) {
		runs = append(runs, run())
	}
	return runs, runs[len(runs)-1] <= bound
}

type trial struct {
	name   string
	lie    siege.Lie
	answer siege.Answer
}

var trials = []trial{
	{"a later head, and nothing", siege.LaterHead, siege.Nothing},
	{"a later head, and a drip", siege.LaterHead, siege.Slowly},
	{"a later head, and a fork", siege.LaterHead, siege.Fork},
	{"a later finality, and nothing", siege.LaterFinality, siege.Nothing},
	{"a later finality, and a drip", siege.LaterFinality, siege.Slowly},
	{"a later finality, and a fork", siege.LaterFinality, siege.Fork},
}

// A third of the stakers that the victim can choose are on the free keys' side, and the fork is a valid chain.
func TestInNamespacesAStakerCatchesUpUnderSiegeAsItDoesAlone(t *testing.T) {
	runAttack(t)
	const donor, victim, stock = 3, 4, 5
	s := laySpread(t, Config{Nodes: 5, Cheaters: 2, Stock: 1, slotSeconds: 3})
	s.shareValidators(0, 1, 2)
	s.runHybrid(0, 1, 2, 3)
	s.more[victim] = []string{"--aetherweave-degree=6", "--p2p-max-peers=136"}
	s.launch()
	s.untilAll("the chain has begun", func(_ int, o Observation) bool { return o.HeadSlot > 0 })
	attacker := s.laySiege(freeKeys, s.accomplices)
	s.keepSnapshots(donor)
	first := s.epoch() + 2
	s.untilAll("the victim's overlay holds the four honest stakers and both turncoats", func(i int, o Observation) bool {
		return i != victim || (o.Status.Overlay == 6 && o.Finalized > 0)
	})
	time.Sleep(2 * roundSeconds * time.Second) // the victim saves its links once a round
	s.stop(victim)
	s.stop(stock)
	s.awaitEpoch(first + epochsAway)

	timed := func(node int, tactics *siege.Tactics) time.Duration {
		epoch := s.epoch() + 1
		if tactics != nil && tactics.Answer == siege.Fork {
			epoch += 2
			tactics.Fork = s.forgeFork(node, epoch-epochsAway)
		}
		s.sendBack(node, epoch-epochsAway)
		if tactics != nil {
			attacker.use(*tactics)
		}
		s.awaitEpoch(epoch)
		took := s.catchUp(node)
		if tactics != nil && took < catchUpLimit {
			require.Eventually(t, func() bool { return s.nodes[node].Observe(t.Context()).Peers > 40 }, time.Minute, time.Second, "the siege was real")
			require.Eventually(t, func() bool { return s.atHead(node) }, time.Minute, time.Second, "it stays at the head")
		}
		attacker.use(siege.Tactics{Absent: true})
		s.stop(node)
		return took
	}

	attacker.use(siege.Tactics{Absent: true})
	var alone []time.Duration
	for range runsAlone {
		alone = append(alone, timed(victim, nil))
	}
	t.Logf("AetherWeave alone: %v", alone)
	bound := 2 * slices.Sorted(slices.Values(alone))[runsAlone/2]
	for _, c := range trials {
		runs, within := medianOfThreeIsWithin(bound, func() time.Duration {
			return timed(victim, &siege.Tactics{Lie: c.lie, Answer: c.answer, Targets: []int{victim}})
		})
		t.Logf("AetherWeave against %s: %v", c.name, runs)
		assert.True(t, within, "against %s it took %v, and alone %v", c.name, runs, alone)
		assert.Less(t, slices.Max(runs), catchUpLimit, "%s held it back", c.name)
	}

	flood := func(node int) *siege.Tactics {
		return &siege.Tactics{Mixed: true, Floods: siege.EveryFlood(), Targets: []int{node}, Flooded: []int{node}}
	}
	took := timed(victim, flood(victim))
	t.Logf("AetherWeave against every lie and flood: %v", took)
	require.Less(t, took, catchUpLimit)

	took = timed(stock, nil)
	t.Logf("stock Prysm alone: %v", took)
	require.Less(t, took, catchUpLimit)
	held := false
	for _, c := range trials[:3] {
		took := timed(stock, &siege.Tactics{Lie: c.lie, Answer: c.answer, Targets: []int{stock}})
		t.Logf("stock Prysm against %s: %v", c.name, took)
		held = held || took >= catchUpLimit
	}
	t.Logf("stock Prysm against every lie and flood: %v", timed(stock, flood(stock)))
	require.True(t, held, "a siege that holds nobody back proves nothing")
}

// By the luck of the draw, the other test may never be served the fork.
func TestInNamespacesANodeThatWasFedAForkByStrangersLeavesItForItsChosenPeers(t *testing.T) {
	runAttack(t)
	const donor, victim = 2, 3
	s := laySpread(t, Config{Nodes: 4})
	s.shareValidators(0, 1)
	s.launch()
	s.untilAll("the chain has begun", func(_ int, o Observation) bool { return o.HeadSlot > 0 })
	attacker := s.laySiege(20, nil)
	s.keepSnapshots(donor)
	left := s.epoch() + 2
	s.untilAll("the victim knows the others", func(i int, o Observation) bool { return i != victim || o.Status.Overlay == spreadDegree })
	s.stop(victim)
	s.awaitEpoch(left + 4)

	fork := s.forgeFork(victim, left)
	attacker.use(siege.Tactics{Answer: siege.Fork, Fork: fork, Targets: []int{victim}})
	cut := func(verb string) {
		for honest := range victim {
			s.hosts.ip("-n %s route %s unreachable %s", namespace(s.members[victim].name), verb, hostAddress(honest, 0))
		}
	}
	cut("add")
	s.sendBack(victim, left)
	s.startBeacon(victim)
	s.untilAll("it has taken the fork from strangers, and says so", func(i int, o Observation) bool {
		return i != victim || (o.Status.UsesStrangers && o.HeadSlot > 8*(left+2) && !s.onHonestChain(victim, o.HeadSlot))
	})
	cut("delete")
	s.untilAll("it is at the honest head", func(i int, o Observation) bool { return i != victim || (s.atHead(victim) && !o.Status.UsesStrangers) })
}
