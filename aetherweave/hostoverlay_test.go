package aetherweave_test

import (
	"context"
	"slices"
	"testing"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave"
)

// hosted is a member with a libp2p host. Its overlay is nil if it draws nobody.
type hosted struct {
	*member
	host    host.Host
	overlay *aetherweave.HostOverlay
}

func withHost(t *testing.T, m *member, degree int) *hosted {
	h := &hosted{member: m, host: aetherweave.NewTestHost(t)}
	addresses, attach := aetherweave.HostAddresses(h.host)
	m.cfg.Addresses = addresses
	m.beside = func(node *aetherweave.Node) func(context.Context) {
		discovery := attach(node, m.cfg.Key.NetPk())
		var err error
		h.overlay, err = discovery.NewHostOverlay(degree)
		if degree == 0 {
			require.ErrorContains(t, err, "at least 1")
			return func(context.Context) {}
		}
		require.NoError(t, err)
		return h.overlay.Run
	}
	return h
}

func (h *hosted) protects(id peer.ID) bool { return h.host.ConnManager().IsProtected(id, "") }

func (h *hosted) reaches(id peer.ID) bool { return slices.Contains(h.host.Network().Peers(), id) }

func (h *hosted) holds(id peer.ID) bool { return slices.Contains(h.overlay.Peers(), id) }

func TestAHostOverlayKeepsItsWinnersAndReservationsAndLetsThemGo(t *testing.T) {
	t.Parallel()
	net := newNetwork(t, 5)
	var hosts []*hosted
	for i, degree := range []int{0, 0, 0, 1, 4} {
		hosts = append(hosts, withHost(t, net.members[i], degree))
	}
	// narrow draws a single staker at a time, and wide has a place for everyone.
	passive, narrow, wide := hosts[:3], hosts[3], hosts[4]
	net.start(net.members...)

	net.runWhile("without all peers", func() bool { return len(wide.overlay.Peers()) < 4 })
	for range 4 {
		require.NoError(t, wide.host.Connect(t.Context(), *host.InfoFromHost(aetherweave.NewTestHost(t))))
	}
	wide.host.ConnManager().TrimOpenConns(t.Context())
	net.eventually(func() bool { return len(wide.host.Network().Peers()) == 5 }, "all strangers but one are trimmed")
	for _, h := range passive {
		require.True(t, wide.reaches(h.host.ID()) && wide.protects(h.host.ID()))
	}

	var winner peer.ID
	net.runWhile("without a winner that draws nobody", func() bool {
		i := slices.IndexFunc(passive, func(h *hosted) bool { return narrow.holds(h.host.ID()) && narrow.protects(h.host.ID()) })
		if i >= 0 {
			winner = passive[i].host.ID()
		}
		return i < 0
	})
	net.runWhile("keeping a past winner", func() bool { return narrow.holds(winner) || narrow.reaches(winner) || narrow.protects(winner) })

	holder := wide.host.ID()
	net.runWhile("without room for a staker with a reservation", func() bool {
		return narrow.holds(holder) || !narrow.reaches(holder) || !narrow.protects(holder)
	})

	wide.stop()
	require.True(t, wide.reaches(winner))
	require.False(t, wide.protects(winner))
}
