//go:build long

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
	"github.com/aetherweave/aetherweave/internal/application/rig/freeport"
)

// runningKeys holds the keys under which a node is running. As Links, it connects to those keys and to no others.
type runningKeys struct{ sync.Map }

func (r *runningKeys) Connect(_ context.Context, peer aetherweave.Peer) error {
	if !r.Connected(peer) {
		return errors.New("gone")
	}
	return nil
}

func (r *runningKeys) Connected(peer aetherweave.Peer) bool {
	_, running := r.Load(peer.NetPk)
	return running
}

func (*runningKeys) Release(aetherweave.Peer) {}

// giveOverlay gives a member an overlay at each start, and returns a function that lists the keys of its peers.
func (r *runningKeys) giveOverlay(t *testing.T, m *member, degree int) func() []aetherweave.NetPk {
	var overlay *aetherweave.Overlay
	m.beside = func(node *aetherweave.Node) func(context.Context) {
		var err error
		overlay, err = node.NewOverlay(degree, r)
		require.NoError(t, err)
		key := m.cfg.Key.NetPk()
		r.Store(key, true)
		return func(ctx context.Context) {
			defer r.Delete(key)
			overlay.Run(ctx)
		}
	}
	return func() []aetherweave.NetPk { return keysOf(overlay.Peers()) }
}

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
	var links runningKeys
	for _, m := range open {
		links.Store(m.cfg.Key.NetPk(), true)
	}
	wide, narrow := links.giveOverlay(t, closed[0], 8), links.giveOverlay(t, closed[1], 2)
	net.start(net.members...)
	net.converge(net.members...)
	net.runWhile("short of peers", func() bool { return len(wide()) < len(open) })
	net.run(2)
	require.ElementsMatch(t, keysOfMembers(open...), wide())
	for i, m := range net.members {
		require.Equal(t, i < len(open), m.Status().TakesDials)
		require.False(t, m.Status().Alarm)
	}

	// The clock stands still from here on, so no ticket ends.
	var first []aetherweave.NetPk
	for range 4 {
		closed[1].stop()
		net.start(closed[1])
		net.eventually(func() bool { return len(narrow()) == 2 })
		if first == nil {
			first = narrow()
		}
		require.ElementsMatch(t, first, narrow())
	}
}

// The steps are those of docs/keys.md.
func TestReplacingTwoKeysOfFiveRaisesNoAlarm(t *testing.T) {
	t.Parallel()
	net := newNetwork(t, 5)
	var links runningKeys
	var peers []func() []aetherweave.NetPk
	for _, m := range net.members {
		peers = append(peers, links.giveOverlay(t, m, 32))
	}
	shortOfPeers := func() bool {
		return slices.ContainsFunc(peers, func(of func() []aetherweave.NetPk) bool { return len(of()) < 4 })
	}
	net.start(net.members...)
	net.converge(net.members...)
	net.runWhile("short of peers", shortOfPeers)
	net.run(4)

	replaced := map[*member]*aetherweave.Key{net.members[3]: aetherweave.GenerateKey(), net.members[4]: aetherweave.GenerateKey()}
	for m, key := range replaced {
		net.chain.Deposit(key.StakeID())
		net.chain.Unstake(m.cfg.Key.StakeID())
	}
	boundary := net.genesis.Add(epochRounds * time.Second)
	net.chain.MineAt(boundary.Add(-10 * time.Second))
	net.shift(boundary.Add(-4 * time.Second).Sub(net.time()))
	for _, m := range net.members[:3] {
		net.eventually(func() bool { return m.Counters().StakeProofs.Count == 2 })
	}
	net.run(4)
	for m, key := range replaced {
		m.stop()
		m.cfg.Key = key
		net.start(m)
		net.eventually(func() bool { return m.Counters().StakeProofs.Count > 0 })
	}

	for round := range 14 {
		time.Sleep(500 * time.Millisecond) // for the overlays' timers
		net.run(1)
		for i, m := range net.members {
			require.False(t, m.Status().Alarm, "member %d in round %d: %s", i, round, m.Status().AlarmCause)
		}
	}
	net.runWhile("short of peers", shortOfPeers)
}
