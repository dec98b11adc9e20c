package devnet

import (
	"fmt"
	"math"
	"time"

	"github.com/OffchainLabs/prysm/v6/runtime/version"
	"github.com/ethereum/go-ethereum/params"
)

const blobForkEpoch = 2

// asOnMainnet holds the settings that Prysm would assume, but that other clients need to have written out.
const asOnMainnet = `TERMINAL_BLOCK_HASH: 0x0000000000000000000000000000000000000000000000000000000000000000
TERMINAL_BLOCK_HASH_ACTIVATION_EPOCH: 18446744073709551615
SECONDS_PER_ETH1_BLOCK: 14
ETH1_FOLLOW_DISTANCE: 2048
MIN_VALIDATOR_WITHDRAWABILITY_DELAY: 256
SHARD_COMMITTEE_PERIOD: 256
INACTIVITY_SCORE_BIAS: 4
INACTIVITY_SCORE_RECOVERY_RATE: 16
EJECTION_BALANCE: 16000000000
MIN_PER_EPOCH_CHURN_LIMIT: 4
CHURN_LIMIT_QUOTIENT: 65536
MAX_PER_EPOCH_ACTIVATION_CHURN_LIMIT: 8
MIN_PER_EPOCH_CHURN_LIMIT_ELECTRA: 128000000000
MAX_PER_EPOCH_ACTIVATION_EXIT_CHURN_LIMIT: 256000000000
PROPOSER_SCORE_BOOST: 40
REORG_HEAD_WEIGHT_THRESHOLD: 20
REORG_PARENT_WEIGHT_THRESHOLD: 160
REORG_MAX_EPOCHS_SINCE_FINALIZATION: 2
MAX_PAYLOAD_SIZE: 10485760
MAX_REQUEST_BLOCKS: 1024
MAX_REQUEST_BLOCKS_DENEB: 128
MIN_EPOCHS_FOR_BLOCK_REQUESTS: 33024
EPOCHS_PER_SUBNET_SUBSCRIPTION: 256
ATTESTATION_PROPAGATION_SLOT_RANGE: 32
MAXIMUM_GOSSIP_CLOCK_DISPARITY: 500
MESSAGE_DOMAIN_INVALID_SNAPPY: 0x00000000
MESSAGE_DOMAIN_VALID_SNAPPY: 0x01000000
SUBNETS_PER_NODE: 2
ATTESTATION_SUBNET_COUNT: 64
ATTESTATION_SUBNET_EXTRA_BITS: 0
ATTESTATION_SUBNET_PREFIX_BITS: 6
MIN_EPOCHS_FOR_BLOB_SIDECARS_REQUESTS: 4096
MAX_BLOBS_PER_BLOCK: 6
MAX_BLOBS_PER_BLOCK_ELECTRA: 9
MAX_REQUEST_BLOB_SIDECARS: 768
MAX_REQUEST_BLOB_SIDECARS_ELECTRA: 1152
BLOB_SIDECAR_SUBNET_COUNT: 6
BLOB_SIDECAR_SUBNET_COUNT_ELECTRA: 9
NUMBER_OF_CUSTODY_GROUPS: 128
DATA_COLUMN_SIDECAR_SUBNET_COUNT: 128
MAX_REQUEST_DATA_COLUMN_SIDECARS: 16384
SAMPLES_PER_SLOT: 8
CUSTODY_REQUIREMENT: 4
VALIDATOR_CUSTODY_REQUIREMENT: 8
BALANCE_PER_ADDITIONAL_CUSTODY_GROUP: 32000000000
MIN_EPOCHS_FOR_DATA_COLUMN_SIDECARS_REQUESTS: 4096
`

func (c *Config) genesisFork() int {
	if c.capella {
		return version.Capella
	}
	return version.Electra
}

// chainConfig is the part of config.yaml that our Prysm knows.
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
		config = appendFork(config, fork, version.Altair+i, epoch)
	}
	if c.Fulu {
		config = fmt.Appendf(config, "BLOB_SCHEDULE:\n  - EPOCH: %d\n    MAX_BLOBS_PER_BLOCK: %d\n", blobForkEpoch, params.DefaultBPO1BlobConfig.Max)
	} else {
		config = append(config, "BLOB_SCHEDULE: []\n"...)
	}
	return append(config, asOnMainnet...)
}

// newerChainConfig is the rest of config.yaml, without which a newer client would take mainnet's values. Our Prysm logs
// these keys as unknown, and goes on.
func (c *Config) newerChainConfig() []byte {
	config := fmt.Appendf(nil, "SLOT_DURATION_MS: %d\n", 1000*c.slotSeconds)
	for i, fork := range []string{"GLOAS", "HEZE"} {
		config = appendFork(config, fork, version.Fulu+1+i, math.MaxUint64)
	}
	return config
}

// appendFork appends a fork's epoch, and a version that no public chain has. nth counts from 0 for the genesis fork.
func appendFork(config []byte, name string, nth int, epoch uint64) []byte {
	return fmt.Appendf(config, "%s_FORK_VERSION: 0x%x0a37e00\n%[1]s_FORK_EPOCH: %[3]d\n", name, nth+1, epoch)
}
