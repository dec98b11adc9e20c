package devnet

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"math/big"
	"os"
	"path/filepath"
	"time"

	beaconparams "github.com/OffchainLabs/prysm/v6/config/params"
	"github.com/OffchainLabs/prysm/v6/runtime/interop"
	"github.com/OffchainLabs/prysm/v6/runtime/version"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/params"

	"github.com/aetherweave/aetherweave/contracts/genesis"
	"github.com/aetherweave/aetherweave/internal/rig/devnetspec"
)

const (
	chainConfigFile      = "config.yaml"
	beaconGenesisFile    = "genesis.ssz"
	executionGenesisFile = "genesis.json"
)

// stakingAlloc holds the contract with its stakes, and the funded accounts.
func stakingAlloc(genesisTime time.Time, stakes []genesis.Stake, funded []common.Address) (types.GenesisAlloc, error) {
	parameters, err := devnetspec.Parameters(roundSeconds, tableFactor)
	if err != nil {
		return nil, err
	}
	alloc, err := genesis.Alloc(parameters, genesisTime, stakes)
	if err != nil {
		return nil, err
	}
	for _, account := range funded {
		alloc[account] = types.Account{Balance: new(big.Int).Mul(big.NewInt(1000), big.NewInt(params.Ether))}
	}
	return alloc, nil
}

const blobForkEpoch = 2

func (c *Config) genesisFork() int {
	if c.capella {
		return version.Capella
	}
	return version.Electra
}

func (c *Config) chainConfig(genesisTime time.Time) []byte {
	config := fmt.Appendf(nil, `PRESET_BASE: mainnet
CONFIG_NAME: aetherweave-devnet
MIN_GENESIS_TIME: %d
MIN_GENESIS_ACTIVE_VALIDATOR_COUNT: %d
GENESIS_DELAY: 0
SECONDS_PER_SLOT: %d
SLOTS_PER_EPOCH: %d
TERMINAL_TOTAL_DIFFICULTY: 0
DEPOSIT_CHAIN_ID: %d
DEPOSIT_NETWORK_ID: %[5]d
DEPOSIT_CONTRACT_ADDRESS: 0x4242424242424242424242424242424242424242
GENESIS_FORK_VERSION: 0x10a37e00
`, genesisTime.Unix(), validatorCount, c.slotSeconds, c.slotsPerEpoch(), chainID)
	for i, fork := range []string{"ALTAIR", "BELLATRIX", "CAPELLA", "DENEB", "ELECTRA", "FULU"} {
		epoch := uint64(0)
		if fork == "FULU" && c.Fulu {
			epoch = 1
		} else if version.Altair+i > c.genesisFork() {
			epoch = math.MaxUint64
		}
		config = fmt.Appendf(config, "%s_FORK_VERSION: 0x%d0a37e00\n%[1]s_FORK_EPOCH: %[3]d\n", fork, i+2, epoch)
	}
	if c.Fulu {
		config = fmt.Appendf(config, "BLOB_SCHEDULE:\n  - EPOCH: %d\n    MAX_BLOBS_PER_BLOCK: %d\n", blobForkEpoch, params.DefaultBPO1BlobConfig.Max)
	}
	return config
}

// writeGenesis makes the chain's configuration and both layers' genesis.
func (c *Config) writeGenesis(ctx context.Context, genesisTime time.Time, alloc types.GenesisAlloc) error {
	configText := c.chainConfig(genesisTime)
	config, err := beaconparams.UnmarshalConfig(configText, nil)
	if err != nil {
		return err
	}
	// Prysm's genesis code reads its configuration from a global.
	undo, err := beaconparams.SetActiveWithUndo(config)
	if err != nil {
		return err
	}
	defer func() { _ = undo() }()

	execution := c.executionGenesis(genesisTime, config)
	maps.Copy(execution.Alloc, alloc)
	executionJSON, err := json.Marshal(execution)
	if err != nil {
		return err
	}
	state, err := interop.NewPreminedGenesis(ctx, genesisTime, validatorCount, 0, c.genesisFork(), execution.ToBlock())
	if err != nil {
		return err
	}
	stateSSZ, err := state.MarshalSSZ()
	if err != nil {
		return err
	}
	for name, data := range map[string][]byte{chainConfigFile: configText, executionGenesisFile: executionJSON, beaconGenesisFile: stateSSZ} {
		if err := os.WriteFile(filepath.Join(c.Dir, name), data, 0o600); err != nil {
			return err
		}
	}
	return nil
}

func (c *Config) executionGenesis(genesisTime time.Time, config *beaconparams.BeaconChainConfig) *core.Genesis {
	execution := interop.GethTestnetGenesis(genesisTime, config)
	execution.Config.ChainID, execution.Difficulty = big.NewInt(chainID), new(big.Int)
	if c.Fulu {
		osaka := execution.Timestamp + uint64(c.slotsPerEpoch()*c.slotSeconds)
		execution.Config.OsakaTime, execution.Config.BlobScheduleConfig.Osaka = &osaka, params.DefaultOsakaBlobConfig
		blobFork := execution.Timestamp + uint64(blobForkEpoch*c.slotsPerEpoch()*c.slotSeconds)
		execution.Config.BPO1Time, execution.Config.BlobScheduleConfig.BPO1 = &blobFork, params.DefaultBPO1BlobConfig
	}
	for address, code := range map[common.Address][]byte{
		params.BeaconRootsAddress:        params.BeaconRootsCode,
		params.HistoryStorageAddress:     params.HistoryStorageCode,
		params.WithdrawalQueueAddress:    params.WithdrawalQueueCode,
		params.ConsolidationQueueAddress: params.ConsolidationQueueCode,
	} {
		execution.Alloc[address] = types.Account{Code: code, Nonce: 1, Balance: new(big.Int)}
	}
	return execution
}
