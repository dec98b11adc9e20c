package devnet

import "github.com/ethereum/go-ethereum/common"

// Role is what a node does in the devnet.
type Role string

// The roles.
const (
	Staked  Role = "staked"
	Cheater Role = "cheater"
	Guest   Role = "guest"
	Stock   Role = "stock"
	// Companion is an unmodified Prysm node with a staked 'aetherweave node' beside it.
	Companion Role = "companion"
)

// Manifest is devnet.json.
type Manifest struct {
	Contract     common.Address `json:"contract"`
	RoundSeconds int            `json:"round_seconds"`
	EpochSeconds int            `json:"epoch_seconds"`
	GenesisTime  int64          `json:"genesis_time"`
	// Wallet is the key file of a funded account, which owns the preloaded stakes.
	Wallet string `json:"wallet"`
	// Page is the URL of the live page.
	Page   string `json:"page"`
	Nodes  []Node `json:"nodes"`
	Spares []Node `json:"spares,omitempty"`
	// Strangers counts the free keys, which run in the devnet's own process.
	Strangers int `json:"strangers"`
	// Bootnode is an 'aetherweave node', and has none of a beacon node's fields.
	Bootnode *Node `json:"bootnode,omitempty"`
}

// Node is one beacon node, with its execution client.
type Node struct {
	Name string `json:"name"`
	Role Role   `json:"role"`
	// PID and Argv are the beacon node's.
	PID     int      `json:"pid"`
	Argv    []string `json:"argv"`
	EthPID  int      `json:"eth_pid"`
	EthArgv []string `json:"eth_argv"`
	// ValidatorPID is 0 for a node without validators.
	ValidatorPID  int      `json:"validator_pid"`
	ValidatorArgv []string `json:"validator_argv,omitempty"`
	Log           string   `json:"log"`
	// Denylist is the file that cuts the node off. It is empty for stock Prysm.
	Denylist string `json:"denylist,omitempty"`
	// CompanionPID and CompanionArgv are set for a node with a companion. Status is then the companion's.
	CompanionPID  int      `json:"companion_pid,omitempty"`
	CompanionArgv []string `json:"companion_argv,omitempty"`

	// Key, StakeID and Status are empty for a stock node.
	Key       string `json:"key"`
	StakeID   string `json:"stake_id"`
	Status    string `json:"status"`
	BeaconAPI string `json:"beacon_api"`
	EthRPC    string `json:"eth_rpc"`
	Metrics   string `json:"metrics"`
	Pprof     string `json:"pprof"`
}
