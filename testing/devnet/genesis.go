package devnet

import (
	"context"
	"encoding/json"
	"maps"
	"math/big"
	"os"
	"path/filepath"
	"time"

	beaconparams "github.com/OffchainLabs/prysm/v6/config/params"
	"github.com/OffchainLabs/prysm/v6/runtime/interop"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/params"

	"github.com/aetherweave/aetherweave/contracts/genesis"
	"github.com/aetherweave/aetherweave/internal/application/rig/devnetspec"
)

const (
	chainConfigFile      = "config.yaml"
	beaconGenesisFile    = "genesis.ssz"
	executionGenesisFile = "genesis.json"
	// depositBlockFile is required by Lighthouse in its --testnet-dir.
	depositBlockFile = "deposit_contract_block.txt"
)

// stakingAlloc returns the genesis accounts: the contract with its stakes, and the funded wallets.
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
	for name, data := range map[string][]byte{
		chainConfigFile:      append(configText, c.newerChainConfig()...),
		executionGenesisFile: executionJSON,
		beaconGenesisFile:    stateSSZ,
		depositBlockFile:     []byte("0\n"),
	} {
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
