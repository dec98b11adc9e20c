package prysmhost

import (
	"testing"

	"github.com/OffchainLabs/prysm/v6/config/params"
	"github.com/OffchainLabs/prysm/v6/consensus-types/primitives"
	ethpb "github.com/OffchainLabs/prysm/v6/proto/prysm/v1alpha1"
	"github.com/ethereum/go-ethereum/p2p/enode"
	"github.com/ethereum/go-ethereum/p2p/enr"
	"github.com/stretchr/testify/require"
)

func TestTheHostFlagsWinOverTheInterface(t *testing.T) {
	for want, flags := range map[string][3]string{
		"203.0.113.5": {"203.0.113.5", "localhost", "172.17.0.2"},
		"2001:db8::5": {"2001:db8::5", "", "0.0.0.0"},
		"127.0.0.1":   {"", "localhost", "172.17.0.2"},
		"172.17.0.2":  {"", "", "172.17.0.2"},
	} {
		ip, err := advertisedIP(flags[0], flags[1], flags[2])
		require.NoError(t, err)
		require.Equal(t, want, ip.String())
	}
	ip, err := advertisedIP("", "", "0.0.0.0")
	require.NoError(t, err)
	require.False(t, ip.IsUnspecified())
	_, err = advertisedIP("0.0.0.0", "", "")
	require.ErrorContains(t, err, "--p2p-host-ip")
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
}
