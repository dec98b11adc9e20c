package prysmhost

import (
	"flag"
	"net/netip"
	"testing"

	"github.com/OffchainLabs/prysm/v6/cmd"
	"github.com/OffchainLabs/prysm/v6/config/params"
	"github.com/OffchainLabs/prysm/v6/consensus-types/primitives"
	ethpb "github.com/OffchainLabs/prysm/v6/proto/prysm/v1alpha1"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/ethereum/go-ethereum/p2p/enode"
	"github.com/ethereum/go-ethereum/p2p/enr"
	"github.com/stretchr/testify/require"
	"github.com/urfave/cli/v2"

	"github.com/aetherweave/aetherweave/internal/application/service/address"
	"github.com/aetherweave/aetherweave/internal/application/service/awenr"
)

func TestTheHostFlagsWinOverTheInterface(t *testing.T) {
	for want, flags := range map[string][3]string{
		"203.0.113.5": {"203.0.113.5", "localhost", "172.17.0.2"},
		"2001:db8::5": {"2001:db8::5", "", "0.0.0.0"},
		"127.0.0.1":   {"", "localhost", "172.17.0.2"},
		"172.17.0.2":  {"", "", "172.17.0.2"},
	} {
		require.Equal(t, want, advertisedIP(flags[0], flags[1], flags[2]).String())
	}
	require.False(t, advertisedIP("", "", "0.0.0.0").IsUnspecified())
	for _, useless := range []string{"0.0.0.0", "::", "node.example", "224.0.0.1"} {
		require.Equal(t, "172.17.0.2", advertisedIP(useless, "", "172.17.0.2").String())
	}
}

func TestAnIPv6NodeNamesItsPortsForIPv6AndTheFullestENRFits(t *testing.T) {
	key, err := crypto.GenerateKey()
	require.NoError(t, err)
	entry := awenr.Entry{NetPk: [32]byte{0xff}, Port: 65535}
	local, err := NewLocalNode(parseFlags(t, "--p2p-host-ip", "2001:db8::5"), key, entry, Ports{TCP: 65534, QUIC: 65533, UDP: 65532})
	require.NoError(t, err)
	defer local.Database().Close()
	// The ENR gets the entries that Fulu adds, and an IPv4 address that discv5's peers can report for the node.
	local.Set(enr.WithEntry("cgc", uint64(128)))
	local.Set(enr.WithEntry("nfd", [4]byte{1, 2, 3, 4}))
	local.Set(enr.WithEntry("syncnets", []byte{0x0f}))
	for i := range byte(20) {
		local.UDPEndpointStatement(netip.AddrPortFrom(netip.AddrFrom4([4]byte{192, 0, 2, i}), 9000), netip.MustParseAddrPort("198.51.100.7:65532"))
	}

	var tcp6 enr.TCP6
	var udp6 enr.UDP6
	require.NoError(t, local.Node().Load(&tcp6))
	require.NoError(t, local.Node().Load(&udp6))
	require.NoError(t, local.Node().Load(new(enr.IPv4)))
	require.Equal(t, []uint16{65534, 65532}, []uint16{uint16(tcp6), uint16(udp6)})
	t.Log(local.Node().Record().Size(), "bytes")
	require.Less(t, local.Node().Record().Size(), uint64(enr.SizeLimit))
}

func parseFlags(t *testing.T, args ...string) *cli.Context {
	set := flag.NewFlagSet("", flag.ContinueOnError)
	for _, f := range []cli.Flag{cmd.DataDirFlag, cmd.P2PHost, cmd.P2PHostDNS, cmd.P2PIP, cmd.P2PTCPPort, cmd.P2PUDPPort, cmd.EnableUPnPFlag} {
		require.NoError(t, f.Apply(set))
	}
	require.NoError(t, set.Parse(append(args, "--datadir", t.TempDir(), "--p2p-local-ip", "172.17.0.2")))
	return cli.NewContext(nil, set, nil)
}

func TestInAContainerTheRecordCarriesTheHostFlagWhateverPeersSay(t *testing.T) {
	key, err := crypto.GenerateKey()
	require.NoError(t, err)
	for hostIP, want := range map[string]string{"203.0.113.5": "203.0.113.5:13100", "": "198.51.100.7:13100"} {
		local, err := NewLocalNode(parseFlags(t, "--p2p-host-ip", hostIP), key, awenr.Entry{Port: 13100}, Ports{TCP: 13000, UDP: 12000})
		require.NoError(t, err)
		defer local.Database().Close()
		// In hybrid mode, discv5 passes on where its peers see the node.
		for i := range byte(20) {
			local.UDPEndpointStatement(netip.AddrPortFrom(netip.AddrFrom4([4]byte{192, 0, 2, i}), 9000), netip.MustParseAddrPort("198.51.100.7:12000"))
		}
		contact, err := awenr.Contact(local.Node())
		require.NoError(t, err)
		require.Equal(t, want, contact.Endpoint.String())
	}
}

func TestTheKeeperFollowsTheAddressFlags(t *testing.T) {
	entry := awenr.Entry{NetPk: [32]byte{1}, Port: 13100}
	key, err := crypto.GenerateKey()
	require.NoError(t, err)
	db, err := enode.OpenDB("")
	require.NoError(t, err)
	defer db.Close()
	local := enode.NewLocalNode(db, key)
	local.Set(entry.WithDials(false))
	keeper := func(args ...string) *address.Keeper {
		return NewKeeper(parseFlags(t, args...), local, entry, Ports{TCP: 13001}, nil, nil)
	}
	require.Nil(t, keeper().FindRouter)
	require.Equal(t, "node.example", keeper("--p2p-host-dns", "node.example").Name)
	require.Empty(t, keeper("--p2p-host-dns", "node.example", "--p2p-host-ip", "203.0.113.5").Name)

	k := keeper("--enable-upnp")
	require.NotNil(t, k.FindRouter)
	mapped := map[uint16]enr.Entry{}
	for _, port := range k.Ports {
		mapped[port.Number] = port.Entry(port.Number + 5)
	}
	require.Equal(t, map[uint16]enr.Entry{13100: awenr.Entry{NetPk: entry.NetPk, Port: 13105}.WithDials(false), 13001: enr.TCP(13006)}, mapped)
}

func TestTheForkFilter(t *testing.T) {
	on := func(digest, nextVersion byte, nextEpoch primitives.Epoch) *enode.Node {
		encoded, err := (&ethpb.ENRForkID{
			CurrentForkDigest: []byte{digest, 0, 0, 0}, NextForkVersion: []byte{nextVersion, 0, 0, 0}, NextForkEpoch: nextEpoch,
		}).MarshalSSZ()
		require.NoError(t, err)
		var record enr.Record
		record.Set(enr.WithEntry(forkKey, encoded))
		return enode.SignNull(&record, enode.ID{})
	}
	never := params.BeaconConfig().FarFutureEpoch
	require.True(t, sameFork(on(1, 2, 10), on(1, 2, 10)))
	require.False(t, sameFork(on(1, 2, 10), on(9, 2, 10)))
	require.False(t, sameFork(on(1, 2, 10), on(1, 9, 10)))
	require.True(t, sameFork(on(1, 2, 10), on(1, 9, never)), "it may still upgrade")
	require.True(t, sameFork(on(1, 2, never), on(1, 9, never)))
	require.False(t, sameFork(on(1, 2, 10), enode.SignNull(&enr.Record{}, enode.ID{})))

	justPassed := params.NetworkScheduleEntry{Epoch: 10, ForkVersion: [4]byte{2}}
	require.True(t, announces(on(1, 2, 10), justPassed), "signed before the fork")
	require.False(t, announces(on(1, 1, never), justPassed))
	require.False(t, announces(on(1, 9, 10), justPassed))
}
