package catchup

import (
	"math/rand/v2"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/beacon-chain/internal/overlay"
)

// The clocks here are simulated.
const left, back = 1000, 1000 + 10*slotsPerEpoch

var liars = map[string]remote{
	"nothing":   {chain: honest, lies: true, conduct: answersNothing},
	"a drip":    {chain: honest, lies: true, conduct: drips},
	"a stall":   {chain: honest, lies: true, conduct: stalls},
	"one block": {chain: honest, lies: true, conduct: servesOneBlock},
	"a fork":    {chain: branch{leavesAt: left, every: 3}, lies: true},
}

func meanCatchUp(t *testing.T, populate func(*world)) (mean time.Duration) {
	const runs = 10
	for seed := range uint64(runs) {
		synctest.Test(t, func(t *testing.T) {
			w := newWorld(honest, left, back)
			w.follower.random = rand.New(rand.NewPCG(seed, 0))
			populate(w)
			w.run(t)
			mean += w.until(w.caughtUp) / runs
		})
	}
	return mean
}

func TestFreeKeysAndAThirdOfTheSlotsDoNotDoubleTheTimeToCatchUp(t *testing.T) {
	alone := meanCatchUp(t, func(w *world) { w.add(32, overlay.Slot, remote{chain: honest}) })
	require.Less(t, alone, time.Minute)
	for name, liar := range liars {
		var strangers []*remote
		var last *world
		took := meanCatchUp(t, func(w *world) {
			w.add(21, overlay.Slot, remote{chain: honest})
			w.add(11, overlay.Slot, liar)
			strangers, last = append(w.add(170, overlay.Stranger, liar), w.add(30, overlay.Claimant, liar)...), w
		})
		t.Logf("against %s: %v, and alone %v", name, took, alone)
		require.Less(t, took, 2*alone, name)
		require.Zero(t, last.timesAsked(strangers), name)
		require.False(t, last.follower.UsesStrangers(), name)
	}
}

func TestStrangersThatCallFirstAreNotAskedFirst(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(honest, left, back)
		strangers := w.add(200, overlay.Stranger, liars["a fork"])
		w.run(t)
		time.Sleep(headStart / 2)
		w.add(3, overlay.Fallback, remote{chain: honest})
		time.Sleep(time.Second)
		require.Zero(t, w.timesAsked(strangers))
		require.Less(t, w.until(w.caughtUp), time.Minute)
	})
}

func TestWhenItsChosenPeersAreBehindTheNodeUsesStrangersAndSaysSo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(honest, left, back)
		w.add(2, overlay.Slot, remote{chain: branch{every: 1, endsAt: left + 5}})
		w.add(20, overlay.Stranger, remote{chain: honest})
		w.run(t)
		require.Less(t, w.until(func() bool { return !w.isSyncing() }), time.Minute)
		require.True(t, w.caughtUp())
		require.True(t, w.follower.UsesStrangers())

		w.add(1, overlay.Slot, remote{chain: honest})
		require.Less(t, w.until(func() bool { return !w.follower.UsesStrangers() }), time.Minute)
	})
}

func TestOnAHaltedChainNoMinorityKeepsTheNodeSyncingOrSendsItBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(honest, left, back)
		w.add(21, overlay.Slot, remote{chain: branch{every: 1, endsAt: left}})
		w.add(11, overlay.Slot, liars["nothing"])
		w.add(200, overlay.Stranger, liars["nothing"])
		w.run(t)
		require.InDelta(t, slotsPerEpoch*slotLength, w.until(func() bool { return !w.isSyncing() }), float64(slotLength))
		require.Greater(t, w.until(w.isSyncing), 59*time.Minute)
	})
}

func TestANodeThatCannotImportStaysSyncingAndThenRecovers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(honest, left, back)
		w.offline = true
		w.add(5, overlay.Slot, remote{chain: honest})
		w.run(t)
		require.Greater(t, w.until(func() bool { return !w.isSyncing() }), 59*time.Minute)
		w.mu.Lock()
		w.offline = false
		w.mu.Unlock()
		require.Less(t, w.until(w.caughtUp), slotsPerEpoch*slotLength+2*time.Minute)
	})
}

func TestTheFirstSyncWaitsForItsQuorum(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(honest, left, left+2*slotsPerEpoch)
		w.add(2, overlay.Slot, remote{chain: honest})
		w.run(t)
		time.Sleep(10 * time.Minute)
		require.True(t, w.isSyncing())
		w.add(1, overlay.Stranger, remote{chain: honest})
		require.Less(t, w.until(w.caughtUp), time.Minute)
	})
}

func TestANodeOnAForkFindsItsPeersBranchHoweverFarBackThatBegins(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(branch{leavesAt: left, every: 2}, back, back)
		w.add(3, overlay.Slot, remote{chain: honest})
		w.run(t)
		require.Less(t, w.until(w.caughtUp), 10*time.Minute)
	})
}

func TestANodeThatFallsBehindSyncsAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(honest, left, left)
		w.run(t)
		time.Sleep(10 * slotsPerEpoch * slotLength)
		require.False(t, w.isSyncing())
		w.add(3, overlay.Slot, remote{chain: honest})
		require.Less(t, w.until(w.isSyncing), time.Second)
		require.Less(t, w.until(w.caughtUp), time.Minute)
	})
}

func TestANodeThatLosesItsPeersInTheMiddleOfASyncDoesNotTakeItForDone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(honest, left, 10*left)
		w.add(3, overlay.Slot, remote{chain: honest})
		w.run(t)
		time.Sleep(time.Minute)
		w.mu.Lock()
		w.remotes = nil
		w.mu.Unlock()
		w.add(5, overlay.Stranger, remote{chain: branch{every: 1, endsAt: left}})
		require.Greater(t, w.until(func() bool { return !w.isSyncing() }), 59*time.Minute)
	})
}
