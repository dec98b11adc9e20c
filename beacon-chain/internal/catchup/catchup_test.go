package catchup

import (
	"bytes"
	"log/slog"
	"testing"
	"testing/synctest"
	"time"

	"github.com/OffchainLabs/prysm/v6/consensus-types/primitives"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/beacon-chain/internal/overlay"
)

func (w *world) blocksOfForks(own branch) (blocks int) {
	w.set(func() {
		for root := range w.weight {
			if root[3] != 1 && root[3] != byte(own.every) {
				blocks++
			}
		}
	})
	return blocks
}

func TestStrangersThatCallFirstAreNotAskedFirst(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(honest, left, back)
		strangers := w.add(200, overlay.Stranger, liars["a fork"])
		w.run(t)
		time.Sleep(headStart / 2)
		require.Zero(t, w.timesAsked(strangers))
		w.add(3, overlay.Fallback, remote{chain: honest})
		require.Less(t, w.until(w.caughtUp), 3*time.Minute)
		require.Zero(t, w.blocksOfForks(honest))
	})
}

func TestOnlyBlocksThatTheOneChosenPeerConfirmsAreTakenFromStrangers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(honest, left, left+2048)
		w.add(1, overlay.OverlayPeer, remote{chain: honest})
		w.add(20, overlay.Stranger, remote{chain: honest})
		forkers := w.add(20, overlay.Stranger, liars["a fork"])
		w.run(t)
		usedStrangers := false
		took := w.until(func() bool {
			usedStrangers = usedStrangers || w.syncer.UsesStrangers()
			return w.caughtUp()
		})
		require.Less(t, took, 5*time.Minute, "the chosen peer alone would serve them in 15")
		require.Positive(t, w.timesAsked(forkers))
		require.Zero(t, w.blocksOfForks(honest))
		require.False(t, usedStrangers)
	})
}

func TestWhenItsChosenPeersAreBehindTheNodeUsesStrangersAndSaysSo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(honest, left, back)
		w.add(2, overlay.OverlayPeer, remote{chain: branch{every: 1, endsAt: left + 5}})
		w.add(20, overlay.Stranger, remote{chain: honest})
		w.run(t)
		require.Less(t, w.until(w.caughtUp), time.Minute)
		require.True(t, w.syncer.UsesStrangers())

		w.add(1, overlay.OverlayPeer, remote{chain: honest})
		require.Less(t, w.until(func() bool { return !w.syncer.UsesStrangers() }), time.Minute)
	})
}

func TestOnlyAPeersOwnFaultIsScored(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(honest, left, back)
		w.offline = true
		forgers := w.add(3, overlay.OverlayPeer, liars["an invalid fork"])
		w.run(t)
		require.Less(t, w.until(func() bool { return w.penalties(forgers) > 0 }), time.Minute)

		w.set(func() { w.remotes = nil })
		good := w.add(5, overlay.OverlayPeer, remote{chain: honest})
		time.Sleep(10 * time.Minute)
		require.Greater(t, w.timesAsked(good), 10)
		require.Zero(t, w.penalties(good))
	})
}

func TestANodeOnAForkFindsItsPeersBranchHoweverFarBackThatBegins(t *testing.T) {
	for _, depth := range []primitives.Slot{10, 320, scaled[primitives.Slot](1000, 10_000)} {
		for _, standing := range []overlay.Standing{overlay.OverlayPeer, overlay.Stranger} {
			synctest.Test(t, func(t *testing.T) {
				w := newWorld(branch{leavesAt: left, every: 2}, left+depth, left+depth)
				w.add(32, standing, remote{chain: honest})
				w.run(t)
				// Strangers are asked only once the head is late.
				onTheirBranch := func() bool { head := w.Head(); return head.Slot >= left+depth && head == honest.upTo(head.Slot) }
				require.Less(t, w.until(onTheirBranch), epochLength*3/4+time.Duration(depth)*importTime*5/4, "%d slots deep", depth)
			})
		}
	}
}

// Nothing has been finalized for 8,000 slots, and every second slot is missed.
func TestWithoutFinalityDeadForksAreLeftAlone(t *testing.T) {
	const now = 9000
	main := branch{leavesAt: 1100, every: 2}
	addForks := func(w *world, n primitives.Slot, standing overlay.Standing) (stuck []*remote) {
		for i := range n {
			leaves := 1000 + i
			stuck = append(stuck, w.add(1, standing, remote{chain: branch{leavesAt: leaves, every: 3 + i, endsAt: 5000 + 150*i}, reports: headReport(i % 2)})...)
		}
		return stuck
	}
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(main, now, now)
		w.final = 900
		w.hold(main, now)
		w.add(21, overlay.OverlayPeer, remote{chain: main})
		addForks(w, 11, overlay.OverlayPeer)
		strangers := addForks(w, 20, overlay.Stranger)
		w.run(t)
		w.gossip(t, main)
		w.until(w.isSynced)
		w.holdsFor(t, scaled(epochLength, time.Hour), "it is syncing", w.isSynced)
		require.Zero(t, w.timesAsked(strangers))
		require.Zero(t, w.blocksOfForks(main))
	})
	for _, standing := range []overlay.Standing{overlay.OverlayPeer, overlay.Stranger} {
		synctest.Test(t, func(t *testing.T) {
			w := newWorld(main, 2000, now)
			w.final = 900
			w.hold(main, 2000)
			w.add(32, standing, remote{chain: main})
			addForks(w, 15, overlay.Stranger)
			w.run(t)
			require.Less(t, w.until(w.isSynced), 6*time.Minute)
			require.Equal(t, main.upTo(w.Head().Slot), w.Head())
			require.Zero(t, w.blocksOfForks(main))
		})
	}
}

func TestTheOperatorIsToldTheRateAndTheTimeLeftOrWhatTheNodeWaitsFor(t *testing.T) {
	var logged bytes.Buffer
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(honest, left, left+3000)
		w.syncer.Log = slog.New(slog.NewTextHandler(&logged, nil))
		w.run(t)
		time.Sleep(time.Minute)
		w.add(32, overlay.OverlayPeer, remote{chain: honest, custody: 1})
		time.Sleep(time.Minute)
		w.add(32, overlay.OverlayPeer, remote{chain: honest})
		w.until(w.caughtUp)
	})
	require.Contains(t, logged.String(), `for="3 more peers, as --min-sync-peers asks"`)
	require.Regexp(t, `for="the data columns \[[\d ]+\] from slot 1001"`, logged.String())
	require.Regexp(t, `msg=Syncing headSlot=\d+ currentSlot=\d+ peers=64 chosenPeers=64 blocksPerSecond=(1[89]|20)\.\d timeLeft=1m\d+s`, logged.String())
}

func TestNothingIsKeptOfPeersThatHaveGone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(honest, left, back)
		w.run(t)
		for range 20 {
			w.add(20, overlay.Stranger, liars["nothing"])
			time.Sleep(10 * time.Second)
			w.set(func() { w.remotes = nil })
		}
		time.Sleep(epochLength)
		w.syncer.peers.mu.Lock()
		defer w.syncer.peers.mu.Unlock()
		require.Empty(t, w.syncer.peers.records)
		require.Empty(t, w.syncer.window)
	})
}
