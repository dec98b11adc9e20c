package options

import (
	"slices"

	"github.com/OffchainLabs/prysm/v6/cmd"
	"github.com/OffchainLabs/prysm/v6/cmd/beacon-chain/flags"
	"github.com/OffchainLabs/prysm/v6/cmd/beacon-chain/genesis"
	"github.com/OffchainLabs/prysm/v6/cmd/beacon-chain/storage"
	backfill "github.com/OffchainLabs/prysm/v6/cmd/beacon-chain/sync/backfill/flags"
	"github.com/OffchainLabs/prysm/v6/cmd/beacon-chain/sync/checkpoint"
	"github.com/OffchainLabs/prysm/v6/config/features"
	"github.com/OffchainLabs/prysm/v6/runtime/debug"
	"github.com/urfave/cli/v2"

	"github.com/aetherweave/aetherweave/internal/foundation/base/blankflag"
)

// Flags returns AetherWeave's flags and Prysm's, all of which a config file can set.
func Flags() []cli.Flag { return cmd.WrapFlags(slices.Concat(ownFlags, prysmFlags())) }

// neverBlank lists Prysm's flags for which a blank value is dangerous. Prysm would listen on every address, or keep its
// data in the working directory.
var neverBlank = []*cli.StringFlag{cmd.DataDirFlag, cmd.MonitoringHostFlag, debug.PProfAddrFlag, flags.HTTPServerHost, flags.RPCHost}

// SettleBlanks applies blankflag.Settle to AetherWeave's flags and to neverBlank. It leaves Prysm's other flags alone,
// because a blank value can have a meaning there.
func SettleBlanks(c *cli.Context) error {
	return blankflag.Settle(c, func(name string) bool {
		return !isOurs(name) && !slices.ContainsFunc(neverBlank, func(flag *cli.StringFlag) bool { return flag.Name == name })
	})
}

// prysmFlags is a copy of Prysm's list of flags, which is in a main package and cannot be imported. A test compares it
// with the stock binary.
func prysmFlags() []cli.Flag {
	process := []cli.Flag{
		cmd.AcceptTosFlag, cmd.ConfigFileFlag, cmd.LogFileName, cmd.LogFormat, cmd.MaxGoroutines, cmd.VerbosityFlag,
		flags.SetGCPercent,
	}
	chain := []cli.Flag{
		cmd.ChainConfigFileFlag, cmd.E2EConfigFlag, cmd.MinimalConfigFlag, flags.ChainID, flags.ContractDeploymentBlock,
		flags.DepositContractFlag, flags.InteropMockEth1DataVotesFlag, flags.NetworkID,
		flags.TerminalBlockHashActivationEpochOverride, flags.TerminalBlockHashOverride,
		flags.TerminalTotalDifficultyOverride, genesis.BeaconAPIURL, genesis.StatePath,
	}
	execution := []cli.Flag{
		flags.EngineEndpointTimeoutSeconds, flags.Eth1HeaderReqLimit, flags.ExecutionEngineEndpoint,
		flags.ExecutionEngineHeaders, flags.ExecutionJWTSecretFlag, flags.JwtId, flags.SuggestedFeeRecipient,
	}
	builder := []cli.Flag{
		flags.EnableBuilderSSZ, flags.LocalBlockValueBoost, flags.MaxBuilderConsecutiveMissedSlots,
		flags.MaxBuilderEpochMissedSlots, flags.MevRelayEndpoint, flags.MinBuilderBid, flags.MinBuilderDiff,
	}
	network := []cli.Flag{
		cmd.BootstrapNode, cmd.EnableUPnPFlag, cmd.NoDiscovery, cmd.P2PAllowList, cmd.P2PColocationWhitelist,
		cmd.P2PDenyList, cmd.P2PHost, cmd.P2PHostDNS, cmd.P2PIP, cmd.P2PMaxPeers, cmd.P2PPrivKey, cmd.P2PQUICPort,
		cmd.P2PStaticID, cmd.P2PTCPPort, cmd.P2PUDPPort, cmd.PubsubQueueSize, cmd.RelayNode, cmd.StaticPeers,
		flags.MaxConcurrentDials, flags.MinPeersPerSubnet, flags.SubscribeAllDataSubnets, flags.SubscribeToAllSubnets,
	}
	sync := []cli.Flag{
		backfill.BackfillBatchSize, backfill.BackfillOldestSlot, backfill.BackfillWorkerCount,
		backfill.EnableExperimentalBackfill, checkpoint.BlockPath, checkpoint.RemoteURL, checkpoint.StatePath,
		flags.BatchVerifierLimit, flags.BlobBatchLimit, flags.BlobBatchLimitBurstFactor, flags.BlockBatchLimit,
		flags.BlockBatchLimitBurstFactor, flags.DataColumnBatchLimit, flags.DataColumnBatchLimitBurstFactor,
		flags.MinSyncPeers, flags.WeakSubjectivityCheckpoint,
	}
	disk := []cli.Flag{
		cmd.ClearDB, cmd.DataDirFlag, cmd.ForceClearDB, cmd.RestoreSourceFileFlag, cmd.RestoreTargetDirFlag,
		flags.BeaconDBPruning, flags.HistoricalSlasherNode, flags.PrunerRetentionEpochs, flags.SlasherDirFlag,
		flags.SlasherFlag, flags.SlotsPerArchivedPoint, storage.BlobRetentionEpochFlag, storage.BlobStorageLayout,
		storage.BlobStoragePathFlag, storage.DataColumnStoragePathFlag,
	}
	api := []cli.Flag{
		cmd.ApiTimeoutFlag, cmd.GrpcMaxCallRecvMsgSizeFlag, cmd.RPCMaxPageSizeFlag, flags.CertFlag,
		flags.DisableDebugRPCEndpoints, flags.HTTPModules, flags.HTTPServerCorsDomain, flags.HTTPServerHost,
		flags.HTTPServerPort, flags.KeyFlag, flags.RPCHost, flags.RPCPort,
	}
	monitoring := []cli.Flag{
		cmd.DisableMonitoringFlag, cmd.EnableTracingFlag, cmd.MonitoringHostFlag, cmd.TraceSampleFractionFlag,
		cmd.TracingEndpointFlag, cmd.TracingProcessNameFlag, cmd.ValidatorMonitorIndicesFlag, debug.BlockProfileRateFlag,
		debug.MemProfileRateFlag, debug.MutexProfileFractionFlag, debug.PProfAddrFlag, debug.PProfFlag,
		debug.PProfPortFlag, flags.MonitoringPortFlag,
	}
	return slices.Concat(process, chain, execution, builder, network, sync, disk, api, monitoring, features.BeaconChainFlags)
}
