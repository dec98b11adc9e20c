package prysmhost

import (
	"context"
	"net/netip"
	"testing"

	"github.com/OffchainLabs/prysm/v6/beacon-chain/db"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/beacon-chain/internal/overlay"
)

type emptyDatabase struct{ db.ReadOnlyDatabaseWithSeqNum }

func (emptyDatabase) MetadataSeqNum(context.Context) (uint64, error) { return 0, nil }

// newHost is Prysm's own service on loopback. It is never started, so it dials nobody.
func newHost(t *testing.T, allow string, deny ...string) Host {
	service, err := p2p.NewService(t.Context(), &p2p.Config{
		NoDiscovery: true, LocalIP: "127.0.0.1", DataDir: t.TempDir(), DB: emptyDatabase{}, MaxPeers: 10, AllowListCIDR: allow, DenyListCIDR: deny,
	})
	require.NoError(t, err)
	t.Cleanup(func() { _ = service.Host().Close() })
	return Host{P2P: service}
}

func TestPrysmsAllowAndDenyListsJudgeHeartbeatAddresses(t *testing.T) {
	allowed := func(h Host) (list []string) {
		for _, address := range []string{"10.0.0.1", "::ffff:10.0.0.1", "100.64.0.1", "203.0.113.5", "2001:db8::5"} {
			if h.Allows(netip.MustParseAddr(address)) {
				list = append(list, address)
			}
		}
		return list
	}
	require.Len(t, allowed(newHost(t, "")), 5)
	require.Equal(t, []string{"10.0.0.1", "::ffff:10.0.0.1"}, allowed(newHost(t, "10.0.0.0/8")))
	require.Equal(t, []string{"203.0.113.5", "2001:db8::5"}, allowed(newHost(t, "public")))
	require.Equal(t, []string{"100.64.0.1", "203.0.113.5"}, allowed(newHost(t, "", "10.0.0.0/8", "2001:db8::/32")))
}

func TestPrysmsReasonForRefusingAPeerIsGiven(t *testing.T) {
	h, other := newHost(t, ""), overlay.Candidate{AddrInfo: peer.AddrInfo{ID: "other"}}
	require.ErrorIs(t, h.Objection(overlay.Candidate{AddrInfo: peer.AddrInfo{ID: h.P2P.PeerID()}}), errOwnID)
	h.P2P.Peers().Add(nil, other.ID, nil, network.DirUnknown)
	require.True(t, h.Acceptable(other))

	h.Ban(other.ID)
	require.ErrorContains(t, h.Objection(other), "bad responses")
	for forgiven := 0; !h.Acceptable(other); forgiven++ {
		require.Less(t, forgiven, 10)
		h.Forgive()
	}
}
