package budget

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"
)

const ms = time.Millisecond

var testLimits = Limits{
	Shared:  Allowance{Burst: 500 * ms, PerSecond: 50 * ms},
	Staker:  Allowance{Burst: 150 * ms, PerSecond: 10 * ms},
	Reserve: 8 * ms,
}

// world is a pool and its peers. A peer is connected until it is put in gone, and is a staker if its ID starts with
// "staker".
type world struct {
	*Pool
	ctx    context.Context
	gone   sync.Map
	wasted atomic.Int64
}

func (w *world) HasOwnBudget(id peer.ID) bool { return strings.HasPrefix(string(id), "staker") }

func (w *world) Connected(id peer.ID) bool {
	_, gone := w.gone.Load(id)
	return !gone
}

func inWorld(t *testing.T, test func(*testing.T, *world)) {
	synctest.Test(t, func(t *testing.T) {
		w := &world{ctx: t.Context()}
		w.Pool = NewPool(testLimits, w)
		go w.Run(w.ctx)
		test(t, w)
	})
}

// flood has several keys spend all that they can. Each key is replaced by a new one after messagesPerKey messages.
func (w *world) flood(name string, keys, messagesPerKey int, cost Cost) {
	for key := range keys {
		go func() {
			for sent := 0; w.ctx.Err() == nil; sent++ {
				id := peer.ID(fmt.Sprint(name, key, "-", sent/messagesPerKey))
				if w.Spend(w.ctx, id, cost) == nil {
					w.wasted.Add(int64(cost))
				}
				if (sent+1)%messagesPerKey == 0 {
					w.gone.Store(id, true)
				}
			}
		}()
	}
}

// deliver charges and refunds a valid message, and returns how long it waited.
func (w *world) deliver(t *testing.T, id peer.ID, cost Cost) time.Duration {
	began := time.Now()
	charge := w.Open(id)
	require.NoError(t, charge.Add(w.ctx, cost))
	waited := time.Since(began)
	time.Sleep(10 * ms)
	charge.Settle(cost)
	return waited
}

func TestStrangersWasteOneBudgetHoweverManyKeysTheyUse(t *testing.T) {
	for _, keys := range []int{1, 100} {
		for _, messagesPerKey := range []int{1, 1 << 30} {
			inWorld(t, func(t *testing.T, w *world) {
				w.flood("key", keys, messagesPerKey, 5*ms)
				time.Sleep(100 * time.Second)
				require.InDelta(t, 500*ms+100*50*ms, w.wasted.Load(), float64(20*ms), "%d keys", keys)
			})
		}
	}
}

func TestStrangersThatSaveUpCanSpendOnlyTheirReservesAtOnce(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		for key := range 100 {
			w.Open(peer.ID(fmt.Sprint("key", key, "-0"))).Forfeit()
		}
		time.Sleep(time.Minute + ms)
		w.flood("key", 100, 1<<30, ms)
		synctest.Wait()
		require.EqualValues(t, 500*ms+100*8*ms, w.wasted.Load())
	})
}

func TestOneStakeAddsOneBudgetAndReconnectingAddsNothing(t *testing.T) {
	for _, messagesPerKey := range []int{10, 1 << 30} {
		inWorld(t, func(t *testing.T, w *world) {
			w.flood("staker", 1, messagesPerKey, 5*ms)
			time.Sleep(100 * time.Second)
			require.LessOrEqual(t, w.wasted.Load(), int64(500*ms+100*(50+10)*ms))
			require.Greater(t, w.wasted.Load(), int64(100*50*ms))
			require.Positive(t, w.Totals().Stakers.WaitedSeconds)
			require.Zero(t, w.Totals().Strangers)
		})
	}
}

func TestPeersWithinTheirBudgetsNeverWaitBehindAFlood(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		w.deliver(t, "staker", ms)
		w.deliver(t, "guest", ms)
		time.Sleep(20 * time.Second)
		w.flood("key", 100, 3, 400*ms)
		w.flood("staker", 11, 1<<30, 2*ms)
		for range 1000 {
			require.Zero(t, w.deliver(t, "staker", 150*ms))
			require.Zero(t, w.deliver(t, "guest", 8*ms))
		}
	})
}

func TestANewStrangerGetsItsShareOfAFloodedBudgetAndThenKeepsIt(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		w.flood("key", 100, 1<<30, 20*ms)
		time.Sleep(time.Minute)
		share := 2 * ms * 101 * (time.Second / (50 * ms))
		require.Less(t, w.deliver(t, "guest", 2*ms), share+time.Second)
		require.Zero(t, w.deliver(t, "guest", 2*ms))
	})
}

func TestWorkInProgressIsBoundedHoweverLongItTakes(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		var begun atomic.Int64
		for key := range 100 {
			go func() {
				if w.Open(peer.ID(fmt.Sprint(key))).Add(w.ctx, 10*ms) == nil {
					begun.Add(1)
				}
			}()
		}
		time.Sleep(20 * time.Second)
		require.EqualValues(t, 50, begun.Load())
	})
}

func TestWhatNoBudgetCouldPayIsRefusedAtOnce(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		charge := w.Open("staker")
		require.NoError(t, charge.Add(w.ctx, 300*ms))
		require.ErrorIs(t, charge.Add(w.ctx, 201*ms), ErrTooCostly)
	})
}

func TestNothingIsKeptForAPeerThatHasGone(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		require.NoError(t, w.Spend(w.ctx, "key", 500*ms))
		w.gone.Store(peer.ID("key"), true)
		require.ErrorIs(t, w.Spend(w.ctx, "key", 500*ms), errGone)
		w.mu.Lock()
		defer w.mu.Unlock()
		require.Empty(t, w.accounts)
		require.Empty(t, w.queue)
	})
}
