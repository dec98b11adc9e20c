package prysmhost

import (
	"context"
	"net/netip"
	"strconv"
	"testing"

	"github.com/OffchainLabs/prysm/v6/beacon-chain/core/peerdas"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/db"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p"
	"github.com/OffchainLabs/prysm/v6/cmd/beacon-chain/flags"
	"github.com/OffchainLabs/prysm/v6/config/params"
	"github.com/ethereum/go-ethereum/p2p/enode"
	"github.com/ethereum/go-ethereum/p2p/enr"
	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/test"
	"github.com/prysmaticlabs/go-bitfield"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/beacon-chain/internal/overlay"
	"github.com/aetherweave/aetherweave/beacon-chain/internal/seam"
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
	require.ErrorIs(t, h.CheckCandidate(overlay.Candidate{AddrInfo: peer.AddrInfo{ID: h.P2P.PeerID()}}), errOwnID)
	h.P2P.Peers().Add(nil, other.ID, nil, network.DirUnknown)
	require.NoError(t, h.CheckCandidate(other))

	h.Ban(other.ID)
	require.ErrorContains(t, h.CheckCandidate(other), "bad responses")
	for forgiven := 0; h.CheckCandidate(other) != nil; forgiven++ {
		require.Less(t, forgiven, 10)
		h.Forgive()
	}
}

// The victim is a real host, which answers under a key of its own. Prysm counts the IDs at an address even without a
// connection, and refuses the address at six. So no made-up ID may reach its store.
func TestAnAddressThatOnlyARecordNamesNeverReachesPrysmsStore(t *testing.T) {
	victim, err := libp2p.New(libp2p.ListenAddrStrings("/ip4/127.0.0.1/tcp/0"))
	require.NoError(t, err)
	defer victim.Close()
	h := newHost(t, "")
	for range 10 {
		lie := overlay.Candidate{AddrInfo: peer.AddrInfo{ID: test.RandPeerIDFatal(t), Addrs: victim.Addrs()}}
		require.ErrorContains(t, h.Dial(t.Context(), lie), "peer id mismatch")
	}
	require.Empty(t, h.P2P.Peers().All())

	require.NoError(t, h.Dial(t.Context(), overlay.Candidate{AddrInfo: peer.AddrInfo{ID: victim.ID(), Addrs: victim.Addrs()}}))
	require.Equal(t, victim.ID(), h.Connections()[0].ID)
	require.False(t, h.Connections()[0].Inbound)
}

func TestAPeerThatHangsUpAfterTheHandshakeHasNotConnected(t *testing.T) {
	full, err := libp2p.New(libp2p.ListenAddrStrings("/ip4/127.0.0.1/tcp/0"))
	require.NoError(t, err)
	defer full.Close()
	full.Network().Notify(&network.NotifyBundle{ConnectedF: func(_ network.Network, conn network.Conn) { go conn.Close() }})
	require.Error(t, newHost(t, "").Dial(t.Context(), overlay.Candidate{AddrInfo: peer.AddrInfo{ID: full.ID(), Addrs: full.Addrs()}}))
}

func TestSubnetsAreReadAsPrysmWritesThem(t *testing.T) {
	attestation, sync := bitfield.NewBitvector64(), bitfield.NewBitvector4()
	attestation.SetBitAt(9, true)
	attestation.SetBitAt(63, true)
	sync.SetBitAt(2, true)
	var record enr.Record
	record.Set(enr.WithEntry("attnets", &attestation))
	record.Set(enr.WithEntry("syncnets", &sync))
	record.Set(peerdas.Cgc(8))
	c := overlay.Candidate{ENR: enode.SignNull(&record, enode.ID{1})}
	require.Equal(t, []uint64{9, 63}, Host{}.Advertised(c, overlay.Attestation))
	require.Equal(t, []uint64{2}, Host{}.Advertised(c, overlay.SyncCommittee))
	require.Len(t, Host{}.Advertised(c, overlay.DataColumn), 8)
	require.Empty(t, Host{}.Advertised(overlay.Candidate{ENR: enode.SignNull(new(enr.Record), enode.ID{1})}, overlay.DataColumn))
}

func TestPrysmsRecordsOfBadPeersThatHaveGoneAreBounded(t *testing.T) {
	h := newHost(t, "")
	var err error
	h.Store, err = seam.PeerStore(h.P2P)
	require.NoError(t, err)
	h.P2P.Peers().SetTrustedPeers([]peer.ID{"0"})
	for key := range 2000 {
		h.Ban(peer.ID(strconv.Itoa(key)))
	}
	h.P2P.Peers().Prune()
	require.Len(t, h.P2P.Peers().All(), 2000, "Prysm keeps them all")
	h.ForgetGone()
	require.Len(t, h.P2P.Peers().All(), 2*h.P2P.Peers().MaxPeerLimit())
	require.Contains(t, h.P2P.Peers().All(), peer.ID("0"))
}

// Prysm subscribes to nothing until the first sync has ended.
func TestPeersAreSoughtForTheNodesOwnColumnsBeforeItSubscribes(t *testing.T) {
	h := newHost(t, "")
	params.SetupTestConfigCleanup(t)
	config := params.BeaconConfig().Copy()
	config.FuluForkEpoch = 0
	params.OverrideBeaconConfig(config)
	defer flags.Init(flags.Get())
	flags.Init(&flags.GlobalFlags{MinimumPeersPerSubnet: 6})
	sought := func() map[uint64]bool {
		subnets := map[uint64]bool{}
		for _, need := range h.Needs() {
			if need.Kind == overlay.DataColumn && need.Wanted == 6 {
				subnets[need.Index] = true
			}
		}
		return subnets
	}
	require.Len(t, sought(), 8)

	_, _, err := h.P2P.UpdateCustodyInfo(0, 20)
	require.NoError(t, err)
	custody, _, err := peerdas.Info(h.P2P.NodeID(), 20)
	require.NoError(t, err)
	require.Equal(t, custody.DataColumnsSubnets, sought())
}
