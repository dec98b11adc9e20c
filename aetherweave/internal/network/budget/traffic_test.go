package budget

import (
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// drain makes sources take all that the limit allows, in connections of one size, and returns their bytes a second.
func drain(limit *Traffic, start time.Time, duration time.Duration, sources, size int) float64 {
	taken := 0
	for elapsed := time.Duration(0); elapsed < duration; elapsed += 250 * time.Millisecond {
		for i := range sources {
			if limit.Admit(source(i), false, start.Add(elapsed)) {
				limit.Charge(source(i), size, start.Add(elapsed))
				taken += size
			}
		}
	}
	return float64(taken) / duration.Seconds()
}

func TestASourceAndARangeKeepToTheirRatesWhateverTheyAskFor(t *testing.T) {
	for _, size := range []int{1800, 60_000, 500_000} {
		require.InEpsilon(t, 3000, drain(NewTraffic(), time.Now(), time.Hour, 1, size), 0.06)
		require.InEpsilon(t, 24_000, drain(NewTraffic(), time.Now(), time.Hour, 256, size), 0.06)
	}
}

func TestAFloodShutsOutNoKnownStakerOfItsRangeNorAnotherRange(t *testing.T) {
	limit, now := NewTraffic(), time.Now()
	drain(limit, now, time.Millisecond, 200, 60_000)
	require.False(t, limit.Admit(source(201), false, now))
	require.True(t, limit.Admit(source(201), true, now))
	require.True(t, limit.Admit(source(256), false, now))

	limit.Charge(netip.Prefix{}, 1<<30, now)
	require.True(t, limit.Admit(netip.Prefix{}, false, now), "a devnet shares loopback")
}
