// Package forks holds what is known about forks that the linked release of Prysm does not know.
//
// ScheduleMainnet adds mainnet's later forks to Prysm's configuration. Obstacle names a public chain that the node
// cannot follow. Unknown detects a coming fork from the ENRs of other stakers, so that the operator can upgrade in
// time.
package forks

import (
	"fmt"
	"time"

	"github.com/OffchainLabs/prysm/v6/config/params"
	"github.com/OffchainLabs/prysm/v6/consensus-types/primitives"
)

const (
	mainnetFulu  primitives.Epoch = 411392
	sepoliaGloas primitives.Epoch = 353024
)

var mainnetBlobs = []params.BlobScheduleEntry{{Epoch: 412672, MaxBlobsPerBlock: 15}, {Epoch: 419072, MaxBlobsPerBlock: 21}}

const useCompanion = "run a current client with 'aetherweave node' as its companion"

// ScheduleMainnet adds Fulu and the blob forks to the active configuration, if it is Prysm's own for mainnet.
func ScheduleMainnet() error {
	config := params.BeaconConfig().Copy()
	if config.ConfigName != params.MainnetName || config.FuluForkEpoch != config.FarFutureEpoch {
		return nil
	}
	config.FuluForkEpoch = mainnetFulu
	config.BlobSchedule = append([]params.BlobScheduleEntry(nil), mainnetBlobs...)
	return params.SetActive(config)
}

// Obstacle returns an error if the configured chain has a fork that this node is known to be unable to follow.
func Obstacle(config *params.BeaconChainConfig) error {
	switch config.GenesisValidatorsRoot {
	case params.SepoliaConfig().GenesisValidatorsRoot:
		return fmt.Errorf("this node cannot follow Sepolia past the Gloas fork of 2026-10-06, at epoch %d, which Prysm v6.1.4 lacks: %s", sepoliaGloas, useCompanion)
	case params.MainnetConfig().GenesisValidatorsRoot:
		if config.FuluForkEpoch != mainnetFulu || len(config.BlobSchedule) < len(mainnetBlobs) {
			return fmt.Errorf("this node cannot follow mainnet, since --chain-config-file lacks the Fulu fork at epoch %d or a blob fork: leave that flag out, or %s", mainnetFulu, useCompanion)
		}
	}
	return nil
}

// Next is the next fork that an ENR announces.
type Next struct {
	Epoch   primitives.Epoch
	Version [4]byte
}

// Unknown returns an error if over a third of the stakers on the node's fork announce a next fork that differs from
// ours and is no later. A smaller share of the stakers might all be an attacker's.
func Unknown(ours Next, theirs []Next, startOf func(primitives.Epoch) time.Time) error {
	counts := map[Next]int{}
	for _, next := range theirs {
		if next != ours && next.Epoch <= ours.Epoch && next.Epoch != params.BeaconConfig().FarFutureEpoch {
			counts[next]++
		}
		if 3*counts[next] > len(theirs) {
			return fmt.Errorf("over a third of the stakers announce a fork that this node does not know, version %#x at epoch %d (%s): before then upgrade it, or %s",
				next.Version, next.Epoch, startOf(next.Epoch).UTC().Format("2006-01-02 15:04 MST"), useCompanion)
		}
	}
	return nil
}
