package engine

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

func TestBurstsLeaveALittleLateAndAskForBoundedResponses(t *testing.T) {
	const window = 6 * time.Second
	for _, c := range []struct {
		stakers                 uint64
		seeds, optional, bursts int
	}{{4, 1, 0, 8}, {10_000, 2, 0, 15}, {10_000, 2, 320, 39}, {10_000, 0, 0, 45}, {1_000_000, 0, 0, 4000}} {
		plan := core.Plan{Size: core.NewSize(4, c.stakers), Optional: c.optional}
		for i := range time.Duration(plan.Size.Quota) {
			plan.Calls = append(plan.Calls, core.Call{Seeds: make([]wire.Seed, c.seeds), Delay: i * 90 * time.Second / time.Duration(plan.Size.Quota)})
		}
		delays := departures(plan, window, 0)
		for i, call := range plan.Calls {
			require.GreaterOrEqual(t, delays[i], call.Delay)
			require.Less(t, delays[i]-call.Delay, window)
		}
		require.Equal(t, c.bursts < len(delays), !slices.Equal(delays, departures(plan, window, window/2)), "the phase moves bursts")
		require.Len(t, slices.Compact(delays), c.bursts, "%+v", c)
	}
}

func TestResponsesWaitForCompanyUntilTheyAreManyOrLateOrTheLast(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		third := answer{response: &wire.Response{Records: make([]wire.PeerRecord, recordsPerBatch/3+1)}}
		more := make(chan answer, 3)
		requireBatch := func(size int, wait time.Duration) {
			started := time.Now()
			batch, _ := gather(third, more, time.Second)
			require.Len(t, batch, size)
			require.Equal(t, wait, time.Since(started))
		}
		for range 3 {
			more <- third
		}
		requireBatch(3, 0)
		requireBatch(2, time.Second)
		close(more)
		requireBatch(1, 0)
	})
}
