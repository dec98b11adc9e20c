package devnet

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestAStallIsNoticedAndExplained(t *testing.T) {
	nodes := []Node{{Name: "a", ValidatorPID: 1}, {Name: "b", ValidatorPID: 2}, {Name: "c", Role: Cheater}}
	well := Observation{Up: true, Peers: 1, Finalized: 2}
	start := time.Now()
	watch := newStallWatch(start, time.Minute)
	require.False(t, watch.stalled(start.Add(7*time.Minute), nodes, []Observation{well, well, {Up: true}}))
	require.False(t, watch.stalled(start.Add(10*time.Minute), nodes, []Observation{well, well, {}}))
	require.True(t, watch.stalled(start.Add(12*time.Minute), nodes, []Observation{well, well, {}}))

	all := func(int) bool { return true }
	for cause, o := range map[string]Observation{
		"the beacon node does not answer (b)": {},
		"geth does not answer (b)":            {Up: true, ExecutionOffline: true},
		"there are no peers (b)":              {Up: true},
		"is waiting to sync":                  {Up: true, Peers: 1, Syncing: true},
		"has not verified the head":           {Up: true, Peers: 1, Optimistic: true},
		"the machine may be too busy":         well,
	} {
		require.Contains(t, diagnose(nodes, []Observation{well, o, {}}, all), cause)
	}
	require.Contains(t, diagnose(nodes, []Observation{well, well, {}}, func(int) bool { return false }), "two thirds of the votes (a, b)")
}
