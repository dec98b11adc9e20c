package budget

import (
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// drain makes sources take all that the limit allows, in connections of one size, and returns their bytes a second.
func drain(ration *Traffic, start time.Time, duration time.Duration, sources, size int) float64 {
	taken := 0
	for elapsed := time.Duration(0); elapsed < duration; elapsed += 250 * time.Millisecond {
		for i := range sources {
			if ration.Admit(source(i), false, start.Add(elapsed)) {
				ration.Charge(source(i), size, start.Add(elapsed))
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
	ration, now := NewTraffic(), time.Now()
	drain(ration, now, time.Millisecond, 200, 60_000)
	require.False(t, ration.Admit(source(201), false, now))
	require.True(t, ration.Admit(source(201), true, now))
	require.True(t, ration.Admit(source(256), false, now))

	ration.Charge(netip.Prefix{}, 1<<30, now)
	require.True(t, ration.Admit(netip.Prefix{}, false, now), "a devnet shares loopback")
}
