package catchup

import (
	"fmt"
	"maps"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/OffchainLabs/prysm/v6/consensus-types/primitives"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/beacon-chain/internal/overlay"
)

// forRandomWorlds checks a property in several seeded worlds. In each, the node's head is at slot left, and the clock
// is ahead of it by one of the values of behind.
func forRandomWorlds(t *testing.T, runs uint64, behind []primitives.Slot, property func(*testing.T, *world)) {
	for seed := range runs {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				w := newWorld(honest, left, left+behind[int(seed)%len(behind)])
				w.seed(seed)
				property(t, w)
			})
		})
	}
}

func (w *world) oneOf(counts ...int) int { return counts[w.random.IntN(len(counts))] }

// addLiars adds n liars, each of a random kind other than the excepted ones.
func (w *world) addLiars(n int, standing overlay.Standing, except ...string) {
	names := slices.DeleteFunc(slices.Sorted(maps.Keys(liars)), func(name string) bool { return slices.Contains(except, name) })
	for range n {
		w.add(1, standing, liars[names[w.random.IntN(len(names))]])
	}
}

// addHaltReporters adds peers that make the chain look halted. Each is stuck at the node's first head, or reports
// whatever head the node has.
func (w *world) addHaltReporters(n int, standing overlay.Standing) {
	for range n {
		w.add(1, standing, remote{chain: branch{every: 1, endsAt: left}, reports: headReport(w.oneOf(int(ownHead), int(nodesHead)))})
	}
}

func (w *world) holdsFor(t *testing.T, length time.Duration, what string, holds func() bool) {
	for end := time.Now().Add(length); time.Now().Before(end); time.Sleep(time.Second) {
		require.True(t, holds(), "%s, with head %d in slot %d", what, w.Head().Slot, w.Now())
	}
}

// The property assumes one honest peer at the head. It also assumes that no majority of three or more chosen peers says
// that the chain has halted.
func TestPropertyWhileTheChainGoesOnTheNodeIsNeverSyncedOnAnOldHead(t *testing.T) {
	forRandomWorlds(t, scaled[uint64](5, 200), []primitives.Slot{0, 20, 300, 50_000}, func(t *testing.T, w *world) {
		failure := w.random.IntN(3)
		w.offline, w.noColumns = failure == 1, failure == 2
		current := w.oneOf(0, 0, 1, 5, 21)
		w.add(current, overlay.OverlayPeer, remote{chain: honest})
		w.add(w.oneOf(1, 3, 30), overlay.Stranger, remote{chain: honest})
		w.add(w.oneOf(0, 1, 20), overlay.OverlayPeer, remote{chain: branch{every: 1, endsAt: left - 100}})
		if current == 0 {
			w.addHaltReporters(w.oneOf(0, 1, 2), overlay.OverlayPeer)
		} else {
			w.addHaltReporters(w.oneOf(0, current), overlay.OverlayPeer)
			w.addLiars(w.oneOf(0, current/2), overlay.OverlayPeer)
		}
		w.addHaltReporters(w.oneOf(0, 3, 60), overlay.Stranger)
		w.addLiars(w.oneOf(0, 20), overlay.Stranger)
		w.run(t)
		if !w.noColumns {
			w.gossip(t, honest)
		}
		time.Sleep(time.Second / 2)
		// A node that can import is not followed through all of a long sync.
		length := 3 * epochLength
		if failure == 0 {
			length = epochLength * 5 / 4
		}
		w.holdsFor(t, length, "it is synced", func() bool { return w.isSyncing() || w.Head().Slot+slotsPerEpoch+2 >= w.Now() })
	})
}

// The liars with a real fork are left out, because their blocks would be imported and end the halt.
func TestPropertyAHaltedChainResumesWhateverAMinorityOfChosenPeersAndAnyStrangersDo(t *testing.T) {
	forRandomWorlds(t, scaled[uint64](2, 40), []primitives.Slot{0, 300}, func(t *testing.T, w *world) {
		halted := branch{every: 1, endsAt: left}
		agreeing := w.oneOf(2, 3, 8, 21)
		w.add(agreeing, overlay.OverlayPeer, remote{chain: halted})
		w.addLiars(w.oneOf(1, agreeing-1), overlay.OverlayPeer, "a fork")
		w.addLiars(w.oneOf(0, 60), overlay.Stranger, "a fork")
		for _, r := range w.remotes {
			if r.chain == honest {
				r.chain = halted
			}
		}
		wasCurrent := w.Now() == left
		w.run(t)
		took := w.until(w.isSynced)
		if !wasCurrent {
			require.InDelta(t, epochLength, took, float64(slotLength))
		}
		w.holdsFor(t, 2*epochLength, "it is syncing", w.isSynced)
	})
}

func TestPropertyLiarsAloneCannotMakeACurrentNodeUnhealthy(t *testing.T) {
	forRandomWorlds(t, scaled[uint64](2, 60), []primitives.Slot{0, 300}, func(t *testing.T, w *world) {
		w.add(w.oneOf(3, 20), overlay.Standing(w.oneOf(int(overlay.OverlayPeer), int(overlay.Stranger))), remote{chain: honest})
		w.addLiars(w.oneOf(0, 1, 8), overlay.OverlayPeer, "a fork")
		w.addLiars(w.oneOf(0, 40), overlay.Stranger, "a fork")
		w.run(t)
		w.gossip(t, honest)
		require.Less(t, w.until(w.caughtUp), 2*epochLength)
		w.addLiars(32, overlay.OverlayPeer)
		w.holdsFor(t, 2*epochLength, "it is syncing", w.isSynced)
	})
}

// The 21 honest peers were synced from a checkpoint, so they have failed to serve the history that the node needs.
func TestTheNodeIsNotSyncedOnAForkThatMostChosenPeersContradict(t *testing.T) {
	const now = left + 1000
	forRandomWorlds(t, scaled[uint64](2, 20), []primitives.Slot{now - left}, func(t *testing.T, w *world) {
		w.finalizesUpTo = now - 340
		w.add(21, overlay.OverlayPeer, remote{chain: honest, lacksBefore: now - 400, refuses: true})
		w.add(11, overlay.OverlayPeer, remote{chain: branch{leavesAt: now - 300, every: 3}})
		w.run(t)
		require.Less(t, w.until(w.isSynced), epochLength)
		require.Equal(t, honest.upTo(w.Head().Slot), w.Head())
	})
}

func TestANodeThatCannotImportStaysSyncingAndThenRecovers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(honest, left, back)
		w.offline = true
		w.add(5, overlay.OverlayPeer, remote{chain: honest})
		w.run(t)
		w.holdsFor(t, 3*epochLength, "it is synced", w.isSyncing)
		w.set(func() { w.offline = false })
		require.Less(t, w.until(w.caughtUp), epochLength)
	})
}

func TestTheFirstSyncWaitsForItsQuorum(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(honest, left, left+2*slotsPerEpoch)
		w.add(2, overlay.OverlayPeer, remote{chain: honest})
		w.run(t)
		time.Sleep(10 * time.Minute)
		require.True(t, w.isSyncing())
		w.add(1, overlay.Stranger, remote{chain: honest})
		require.Less(t, w.until(w.caughtUp), time.Minute)
	})
}

func TestANodeWithoutPeersIsSyncingOnceItsHeadIsOld(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(honest, left, left)
		w.run(t)
		require.Less(t, w.until(w.isSynced), time.Second)
		require.InDelta(t, epochLength+2*slotLength, w.until(w.isSyncing), float64(time.Second))
		time.Sleep(10 * epochLength)
		w.add(3, overlay.OverlayPeer, remote{chain: honest})
		require.Less(t, w.until(w.caughtUp), 2*time.Minute)
	})
}

// The node has fewer peers than --min-sync-peers. Stock Prysm accepts that too, if it was running at genesis.
func TestATinyNewChainWaitsForItsFirstBlock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(honest, left, 1)
		w.final = 0
		w.hold(honest, 1)
		w.add(1, overlay.OverlayPeer, remote{chain: branch{every: 1, endsAt: 1}})
		w.run(t)
		w.until(w.isSynced)
		w.holdsFor(t, 3*epochLength, "it is syncing", w.isSynced)
	})
}

func TestANodeThatLosesItsPeersInTheMiddleOfASyncDoesNotTakeItForDone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(honest, left, 10*left)
		w.add(3, overlay.OverlayPeer, remote{chain: honest})
		w.run(t)
		time.Sleep(time.Minute)
		w.set(func() { w.remotes = nil })
		w.add(5, overlay.Stranger, remote{chain: branch{every: 1, endsAt: left}})
		w.holdsFor(t, 3*epochLength, "it is synced", w.isSyncing)
	})
}

func TestPeersThatAreFarAheadOnAnotherBranchAreNoEvidenceOfAHalt(t *testing.T) {
	dead := branch{leavesAt: left, every: 2, endsAt: left + 3000}
	for name, setUp := range map[string]func() *world{
		"one chosen peer serves it slowly": func() *world {
			w := newWorld(dead, dead.endsAt, dead.endsAt+100)
			w.add(1, overlay.OverlayPeer, remote{chain: honest})
			w.add(3, overlay.Stranger, remote{chain: dead})
			return w
		},
		"fork choice has it and keeps the old head": func() *world {
			w := newWorld(honest, left+100, left+150)
			w.final = left - slotsPerEpoch
			w.hold(honest, left+100)
			w.add(5, overlay.OverlayPeer, remote{chain: branch{leavesAt: left, every: 3}})
			return w
		},
	} {
		synctest.Test(t, func(t *testing.T) {
			w := setUp()
			w.run(t)
			w.holdsFor(t, 2*epochLength, name, func() bool { return w.isSyncing() || w.Head().Slot+slotsPerEpoch >= w.Now() })
		})
	}
}
