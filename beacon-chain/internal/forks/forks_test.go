package forks

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/OffchainLabs/prysm/v6/config/params"
	"github.com/OffchainLabs/prysm/v6/consensus-types/primitives"
	"github.com/stretchr/testify/require"
)

func activate(t *testing.T, config *params.BeaconChainConfig) {
	params.SetupTestConfigCleanup(t)
	require.NoError(t, params.SetActive(config.Copy()))
}

// The digests are those in the tests of Nethermind's beacon chain, and in mainnet's ENRs.
func TestMainnetsDigestsAreThePublishedOnes(t *testing.T) {
	activate(t, params.MainnetConfig())
	require.ErrorContains(t, Obstacle(params.BeaconConfig()), "lacks the Fulu fork at epoch 411392")
	network := params.BeaconNetworkConfig().Copy()

	require.NoError(t, ScheduleMainnet())
	params.BeaconConfig().InitializeForkSchedule()
	for epoch, digest := range map[primitives.Epoch]string{
		411391: "ad532ceb", 411392: "cc2c5cdb", 412671: "cc2c5cdb", 412672: "cb0d1acc", 419071: "cb0d1acc", 419072: "8c9f62fe", 500000: "8c9f62fe",
	} {
		require.Equal(t, digest, fmt.Sprintf("%x", params.ForkDigest(epoch)), epoch)
	}
	require.NoError(t, Obstacle(params.BeaconConfig()))
	require.Equal(t, network, params.BeaconNetworkConfig())
}

func TestOtherChainsKeepTheirSchedulesAndSepoliaIsNamed(t *testing.T) {
	activate(t, params.HoodiConfig())
	require.NoError(t, ScheduleMainnet())
	require.Equal(t, params.HoodiConfig().BlobSchedule, params.BeaconConfig().BlobSchedule)
	require.NoError(t, Obstacle(params.BeaconConfig()))
	require.Regexp(t, "Gloas.*'aetherweave node'", Obstacle(params.SepoliaConfig()).Error())
}

func TestAnUnknownForkIsNamedOnceOverAThirdAnnounceIt(t *testing.T) {
	none := Next{Epoch: params.BeaconConfig().FarFutureEpoch, Version: [4]byte{6}}
	early, late := Next{Epoch: 10, Version: [4]byte{7}}, Next{Epoch: 20, Version: [4]byte{7}}
	unknown := func(ours, announced Next, count int) error {
		theirs := slices.Concat(slices.Repeat([]Next{announced}, count), slices.Repeat([]Next{ours}, 30-count))
		return Unknown(ours, theirs, func(primitives.Epoch) time.Time { return time.Unix(0, 0) })
	}
	require.NoError(t, unknown(none, early, 10))
	require.ErrorContains(t, unknown(none, early, 11), "version 0x07000000 at epoch 10 (1970-01-01 00:00 UTC)")
	require.Error(t, unknown(late, early, 11))
	require.NoError(t, unknown(early, late, 30), "they are behind")
	require.NoError(t, unknown(early, none, 30))
}
