package aetherweave_test

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave"
)

// application is a Links whose peers are full. They take only a staker that has a reservation at their node.
type application struct {
	net     *network
	self    aetherweave.NetPk
	dropped atomic.Bool

	mu       sync.Mutex
	released []aetherweave.NetPk
}

func (a *application) Connect(_ context.Context, peer aetherweave.Peer) error {
	host := a.net.members[slices.Index(keysOfMembers(a.net.members...), peer.NetPk)]
	if a.dropped.Load() || !slices.Contains(keysOf(host.Claimants()), a.self) {
		return errors.New("full")
	}
	return nil
}

func (a *application) Connected(aetherweave.Peer) bool { return !a.dropped.Load() }

func (a *application) Release(peer aetherweave.Peer) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.released = append(a.released, peer.NetPk)
}

func (a *application) releases() int {
	a.mu.Lock()
	defer a.mu.Unlock()
	return len(a.released)
}

// runWhile runs rounds while the condition holds. It gives an overlay, which has a timer of its own, some time in each.
func (net *network) runWhile(what string, holds func() bool) {
	for started := time.Now(); holds(); time.Sleep(500 * time.Millisecond) {
		require.Less(net.t, time.Since(started), net.timeout, "still %s", what)
		net.run(1)
	}
}

func TestAnOverlayReservesItsPlacesRotatesAndNoticesWhenNothingConnects(t *testing.T) {
	t.Parallel()
	const degree = 2
	net := newNetwork(t, 5)
	net.start(net.members...)
	net.converge(net.members...)
	m := net.members[4]
	app := &application{net: net, self: m.cfg.Key.NetPk()}
	_, err := m.NewOverlay(0, app)
	require.ErrorContains(t, err, "at least 1")
	overlay, err := m.NewOverlay(degree, app)
	require.NoError(t, err)
	_, err = m.NewOverlay(degree, app)
	require.ErrorContains(t, err, "already")
	require.True(t, overlay.Doubtful(), "until it has seen a round")
	var running sync.WaitGroup
	running.Go(func() { overlay.Run(t.Context()) })
	t.Cleanup(running.Wait)

	net.runWhile("without peers", func() bool { return len(overlay.Peers()) < degree })
	require.Subset(t, keysOfMembers(net.members[:4]...), keysOf(overlay.Peers()))
	net.runWhile("not rotating", func() bool { return app.releases() == 0 })
	net.runWhile("doubtful", func() bool { return overlay.Doubtful() || len(overlay.Peers()) < degree })
	require.LessOrEqual(t, len(overlay.Peers()), degree)
	for _, other := range net.members {
		require.Zero(t, other.Status().Denied, "a reservation and a heartbeat share one commitment")
	}

	app.dropped.Store(true)
	net.runWhile("quiet", func() bool { return m.Status().Problems["eclipse"] == "" })
	status := m.Status()
	require.True(t, status.Alarm)
	require.False(t, status.Flagged)
	require.Equal(t, "unconnected", status.AlarmCause)
	require.Contains(t, status.Problems["eclipse"], "failed connections")
}
