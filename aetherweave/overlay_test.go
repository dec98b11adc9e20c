package aetherweave_test

import (
	"bytes"
	"context"
	"errors"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/internal/rig/freeport"
)

// application's peers are full, and take only a staker whose claim their node holds.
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

// runWhile gives an overlay, which has a timer of its own, some time in each round.
func (net *network) runWhile(what string, holds func() bool) {
	for started := time.Now(); holds(); time.Sleep(500 * time.Millisecond) {
		require.Less(net.t, time.Since(started), net.patience, "still %s", what)
		net.run(1)
	}
}

func TestAnOverlayClaimsItsPlacesRotatesAndNoticesWhenNothingConnects(t *testing.T) {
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
	net.runWhile("short of peers", func() bool { return len(overlay.Peers()) < degree })
	require.Len(t, overlay.Peers(), degree)
	require.False(t, overlay.Doubtful())
	for _, other := range net.members {
		require.Zero(t, other.Status().Denied, "a claim and a heartbeat share one commitment")
	}

	app.dropped.Store(true)
	net.runWhile("quiet", func() bool { return m.Status().Problems["eclipse"] == "" })
	status := m.Status()
	require.True(t, status.Alarm)
	require.False(t, status.Flagged)
	require.Equal(t, "unconnected", status.AlarmCause)
	require.Contains(t, status.Problems["eclipse"], "failed connections")
}

// anyPeer connects to whoever is drawn.
type anyPeer struct{}

func (anyPeer) Connect(context.Context, aetherweave.Peer) error { return nil }
func (anyPeer) Connected(aetherweave.Peer) bool                 { return true }
func (anyPeer) Release(aetherweave.Peer)                        {}

// natAddress is a payload that can say that its node takes no dials.
type natAddress struct {
	plainAddress
	takesDials atomic.Bool
}

func (a *natAddress) Own() []byte {
	if a.takesDials.Load() {
		return a.plainAddress.Own()
	}
	return append(a.plainAddress.Own(), '!')
}

func (a *natAddress) Endpoint(key aetherweave.NetPk, payload []byte) (netip.AddrPort, error) {
	return a.plainAddress.Endpoint(key, bytes.TrimSuffix(payload, []byte("!")))
}

func (a *natAddress) SetTakesDials(takes bool)     { a.takesDials.Store(takes) }
func (*natAddress) TakesDials(payload []byte) bool { return !bytes.HasSuffix(payload, []byte("!")) }

func (m *member) runOverlay(t *testing.T, degree int) (overlay *aetherweave.Overlay, stop func()) {
	overlay, err := m.NewOverlay(degree, anyPeer{})
	require.NoError(t, err)
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() { overlay.Run(ctx) })
	stop = func() {
		cancel()
		running.Wait()
	}
	t.Cleanup(stop)
	return overlay, stop
}

func TestStakersBehindNATFindThatOutAndWinNoPlaceAndTicketsOutlastARestart(t *testing.T) {
	t.Parallel()
	net := newNetwork(t, 6)
	open, closed := net.members[:4], net.members[4:]
	for _, m := range open {
		m.cfg.Addresses = &natAddress{plainAddress: plainAddress(m.cfg.Listen)}
	}
	for _, m := range closed {
		port, err := freeport.Next()
		require.NoError(t, err)
		m.cfg.Addresses = &natAddress{plainAddress: plainAddress(netip.AddrPortFrom(m.cfg.Listen.Addr(), port))}
	}
	net.start(net.members...)
	net.converge(net.members...)
	wide, _ := closed[0].runOverlay(t, 8)
	net.runWhile("short of peers", func() bool { return len(wide.Peers()) < len(open) })
	net.run(6)
	require.ElementsMatch(t, keysOfMembers(open...), keysOf(wide.Peers()))
	for i, m := range net.members {
		require.Equal(t, i < len(open), m.Status().TakesDials)
		require.False(t, m.Status().Alarm)
	}

	m := closed[1]
	narrow, stop := m.runOverlay(t, 2)
	net.runWhile("short of peers", func() bool { return len(narrow.Peers()) < 2 })
	for range 3 {
		// The clock stands still, so no ticket ends.
		require.Eventually(t, func() bool { return len(narrow.Peers()) == 2 }, net.patience, 100*time.Millisecond)
		before := keysOf(narrow.Peers())
		stop()
		m.stop()
		net.start(m)
		narrow, stop = m.runOverlay(t, 2)
		require.Eventually(t, func() bool { return len(narrow.Peers()) == 2 }, net.patience, 100*time.Millisecond)
		require.ElementsMatch(t, before, keysOf(narrow.Peers()))
	}
}
