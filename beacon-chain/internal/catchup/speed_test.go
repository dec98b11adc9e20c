// These tests are left out under the race detector. It would make them slow, and it finds nothing in them that it does
// not find in the other tests.

//go:build !race

package catchup

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/OffchainLabs/prysm/v6/consensus-types/primitives"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/beacon-chain/internal/overlay"
)

const bytesPerBlock = blockBytes + sampled*sidecarBytes

// addStrangers adds honest strangers, of which a tenth are supernodes.
func (w *world) addStrangers(n int) []*remote {
	return append(w.add(n/10, overlay.Stranger, remote{chain: honest}), w.add(n-n/10, overlay.Stranger, remote{chain: honest, custody: 4})...)
}

// pace is the speed of a sync, as a mean over several runs.
type pace struct {
	blocksPerSecond float64
	// overhead is the bytes downloaded, divided by the bytes of the imported blocks and their columns.
	overhead float64
}

func meanPace(t *testing.T, runs uint64, behind primitives.Slot, populate func(*world)) (mean pace) {
	var seconds float64
	for seed := range runs {
		synctest.Test(t, func(t *testing.T) {
			w := newWorld(honest, left, left+behind)
			w.seed(seed)
			populate(w)
			w.run(t)
			seconds += w.until(func() bool { head := w.Head(); return head.Slot >= left+behind && head == honest.upTo(head.Slot) }).Seconds()
			w.until(w.caughtUp)
			w.set(func() { mean.overhead += w.downloaded / float64((w.head.Slot-left)*bytesPerBlock) / float64(runs) })
		})
	}
	mean.blocksPerSecond = float64(runs) * float64(behind) / seconds
	return mean
}

func TestTheImportOrTheBandwidthIsKeptBusyAndLittleIsFetchedTwice(t *testing.T) {
	// The order of goroutines moves one run's speed by up to a tenth, so the bound is on a mean.
	const runs = 6
	for name, populate := range map[string]func(*world){
		"32 supernodes": func(w *world) { w.add(32, overlay.OverlayPeer, remote{chain: honest}) },
		"three supernodes": func(w *world) {
			w.add(3, overlay.OverlayPeer, remote{chain: honest})
			w.add(29, overlay.OverlayPeer, remote{chain: honest, custody: 8})
			w.addStrangers(70)
		},
		"no supernode": func(w *world) {
			w.add(32, overlay.OverlayPeer, remote{chain: honest, custody: 4})
			w.addStrangers(70)
		},
		"only strangers": func(w *world) { w.addStrangers(100) },
		"one chosen supernode": func(w *world) {
			w.add(1, overlay.OverlayPeer, remote{chain: honest})
			w.addStrangers(100)
		},
	} {
		for bandwidth, behind := range map[float64]primitives.Slot{100 * mbit: scaled[primitives.Slot](2048, 8192), 10 * mbit: 512} {
			got := meanPace(t, runs, behind, func(w *world) {
				w.bandwidth = bandwidth
				populate(w)
			})
			limit := min(1/importTime.Seconds(), bandwidth/bytesPerBlock)
			t.Logf("%s, %.0f Mbit/s: %.1f blocks a second of %.1f, %.3f times the bytes", name, bandwidth/mbit, got.blocksPerSecond, limit, got.overhead)
			assert.Greater(t, got.blocksPerSecond, 0.8*limit, name)
			assert.Less(t, got.overhead, 1.1, name)
		}
	}
}

func TestFreeKeysAndAThirdOfTheOverlayDoNotHalveTheSpeed(t *testing.T) {
	for behind, runs := range scaled(map[primitives.Slot]uint64{back - left: 4}, map[primitives.Slot]uint64{back - left: 10, 4096: 2}) {
		alone := meanPace(t, runs, behind, func(w *world) { w.add(32, overlay.OverlayPeer, remote{chain: honest}) })
		for name, liar := range liars {
			got := meanPace(t, runs, behind, func(w *world) {
				w.add(21, overlay.OverlayPeer, remote{chain: honest})
				w.add(11, overlay.OverlayPeer, liar)
				w.add(170, overlay.Stranger, liar)
				w.add(30, overlay.Reserved, liar)
			})
			t.Logf("%d slots against %s: %.1f blocks a second, and alone %.1f", behind, name, got.blocksPerSecond, alone.blocksPerSecond)
			assert.Greater(t, got.blocksPerSecond, alone.blocksPerSecond/2, name)
		}
	}
}

// The liars report custody of every column, and some of the node's columns are kept by no chosen peer.
func TestTheFewHonestHoldersOfAColumnAreFoundAmongLiars(t *testing.T) {
	if !thorough {
		t.Skip("it runs in make test-long")
	}
	populate := func(w *world) {
		w.add(21, overlay.OverlayPeer, remote{chain: honest, custody: 8})
		w.addStrangers(70)
	}
	alone := meanPace(t, 1, 4096, populate)
	for name, liar := range liars {
		got := meanPace(t, 1, 4096, func(w *world) {
			populate(w)
			w.add(11, overlay.OverlayPeer, liar)
			w.add(200, overlay.Stranger, liar)
		})
		t.Logf("against %s: %.1f blocks a second, and alone %.1f", name, got.blocksPerSecond, alone.blocksPerSecond)
		assert.Greater(t, got.blocksPerSecond, alone.blocksPerSecond/2, name)
	}
}

func TestPeersThatLackTheHistoryDoNotHoldUpThoseThatHaveIt(t *testing.T) {
	const behind = 50_000
	for name, lacking := range map[string]remote{
		"they answer with nothing": {},
		"they refuse":              {refuses: true},
		"they say so":              {announces: true},
	} {
		for _, without := range []int{29, 32} {
			synctest.Test(t, func(t *testing.T) {
				w := newWorld(honest, left, left+behind)
				lacking.chain, lacking.lacksBefore = honest, left+behind-5000
				short := w.add(without, overlay.OverlayPeer, lacking)
				w.add(32-without, overlay.OverlayPeer, remote{chain: honest})
				w.add(50, overlay.Stranger, remote{chain: honest})
				w.run(t)
				time.Sleep(2 * time.Minute)
				rate := float64(w.Head().Slot-left) / 120
				t.Logf("%d of 32 chosen peers lack it, and %s: %.1f blocks a second", without, name, rate)
				assert.Greater(t, rate, 10.0, name)
				require.Zero(t, w.penalties(short))
				require.Equal(t, lacking.announces, w.timesAsked(short) == 0)
			})
		}
	}
}

func TestALongRunOfEmptySlotsIsCrossedAsFastAsThePeersAllow(t *testing.T) {
	for gap, limit := range map[primitives.Slot]time.Duration{1000: 20 * time.Second, 7200: 2 * time.Minute} {
		synctest.Test(t, func(t *testing.T) {
			chain := branch{every: 1, gap: Range{From: left + 1, To: left + gap}}
			w := newWorld(chain, left, left+gap+100)
			w.add(21, overlay.OverlayPeer, remote{chain: chain})
			w.add(11, overlay.OverlayPeer, liars["nothing"])
			w.run(t)
			took := w.until(w.caughtUp)
			t.Logf("%d empty slots: %v", gap, took)
			require.Less(t, took, limit)
		})
	}
}

func TestAColumnThatNoPeerKeepsIsRebuiltFromOthers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(honest, left, back)
		for _, r := range w.add(32, overlay.OverlayPeer, remote{chain: honest, custody: 8}) {
			delete(r.Custody, 0)
		}
		w.run(t)
		require.Less(t, w.until(w.caughtUp), 2*time.Minute)
	})
}

func TestTheOnlyHolderOfTheColumnsIsWaitedForThoughItIsSlow(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(honest, left, left+100)
		w.add(1, overlay.OverlayPeer, remote{chain: honest})[0].speed = 100_000
		w.add(4, overlay.OverlayPeer, remote{chain: honest, custody: 1})
		w.run(t)
		require.Less(t, w.until(w.caughtUp), 10*time.Minute)
	})
}

func TestASupernodeGetsAShortBatchsColumnsInFewRequests(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(honest, 31*slotsPerEpoch-1, 31*slotsPerEpoch)
		w.sampled, w.syncer.Quorum = 128, 1
		w.add(1, overlay.OverlayPeer, remote{chain: honest})
		w.run(t)
		require.Less(t, w.until(w.isSynced), slotLength/3)
	})
}

func TestAReportOfAnEarlyHeadDoesNotSendTheNodeThroughItsHistory(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(honest, 5000, 5100)
		w.final = 900
		w.hold(honest, 5000)
		w.add(1, overlay.OverlayPeer, remote{chain: branch{leavesAt: 950, every: 3, endsAt: 960}, conduct: answersNothing})
		w.add(1, overlay.OverlayPeer, remote{chain: branch{every: 1, endsAt: 960}})
		w.run(t)
		time.Sleep(2 * time.Second)
		w.add(2, overlay.OverlayPeer, remote{chain: honest})
		require.Less(t, w.until(w.caughtUp), time.Minute)
	})
}
