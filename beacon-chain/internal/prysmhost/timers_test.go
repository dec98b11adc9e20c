package prysmhost

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestAClockThatIsSetStopsTheTimersOnlyIfItGoesBackOrWasBeforeGenesis(t *testing.T) {
	genesis := time.Date(2020, 12, 1, 12, 0, 0, 0, time.UTC)
	today := genesis.AddDate(6, 0, 0)
	for name, c := range map[string]struct {
		started time.Time
		// step is made a minute after the start.
		step    time.Duration
		problem string
	}{
		"never set":                 {today, 0, ""},
		"set back within a slot":    {today, -5 * time.Second, ""},
		"a day behind":              {today, 24 * time.Hour, ""},
		"waiting for genesis":       {genesis.Add(-time.Hour), 0, ""},
		"two hours ahead":           {today, -2 * time.Hour, "set back, and Prysm's slot timers will sleep until 2026-12-01T12:01:00Z: restart"},
		"behind, before genesis":    {genesis.Add(-time.Hour), 10 * time.Minute, "will sleep until 2020-12-01T12:10:00Z: restart"},
		"without a battery at 1970": {time.Unix(0, 0), today.Sub(time.Unix(0, 0)), "the clock was behind when the node started"},
	} {
		timers := &Timers{started: c.started, genesis: genesis, slot: 12 * time.Second}
		require.NoError(t, timers.problemAt(c.started.Add(time.Minute), time.Minute), name)
		after := func(uptime time.Duration) error { return timers.problemAt(c.started.Add(uptime).Add(c.step), uptime) }
		if c.problem == "" {
			require.NoError(t, after(time.Minute), name)
		} else {
			require.ErrorContains(t, after(time.Minute), c.problem, name)
		}
		require.NoError(t, after(max(genesis.Sub(c.started), 0)+3*time.Hour), "%s: they wake in the end", name)
	}
}
