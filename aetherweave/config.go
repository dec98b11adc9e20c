package aetherweave

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"math/big"
	"net/netip"

	"github.com/ethereum/go-ethereum"
	"github.com/ethereum/go-ethereum/accounts/abi/bind"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/engine"
	"github.com/aetherweave/aetherweave/aetherweave/internal/parts"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
)

const defaultCPUShare = 0.5

// Chain is what a node reads of Ethereum. An *ethclient.Client is one.
type Chain interface {
	bind.ContractCaller
	ChainID(ctx context.Context) (*big.Int, error)
	HeaderByNumber(ctx context.Context, number *big.Int) (*types.Header, error)
	FilterLogs(ctx context.Context, query ethereum.FilterQuery) ([]types.Log, error)
}

// Addresses gives meaning to the address payload of records. All nodes of a network must read it
// alike. Its methods are called concurrently.
type Addresses interface {
	// Own returns this node's payload, of at most 512 bytes, or nil if there is none yet. The node calls it in every
	// round.
	Own() []byte
	// Endpoint checks the payload that a key has signed, and returns where it takes heartbeats.
	Endpoint(key NetPk, payload []byte) (netip.AddrPort, error)
}

// Reachability lets an address payload say whether its node takes dials. Addresses should implement it too, unless
// every node of the network can be dialled. Otherwise a staker behind NAT wins places in others' overlays, and leaves
// them empty.
type Reachability interface {
	// SetTakesDials is called before each round's Own, and says whether other nodes have been calling this one. The
	// payload should say so from then on.
	SetTakesDials(takes bool)
	// TakesDials reports whether a payload that Endpoint has accepted says that its node takes dials. It should return
	// true for a payload that says nothing.
	TakesDials(payload []byte) bool
}

// SeedMode says how much responders learn about a node's private table.
type SeedMode string

const (
	// SeedPrivate hides the table's seed, and fills it from the whole tables of a few responders.
	SeedPrivate SeedMode = "private"
	// SeedFull hides both seeds, and takes every responder's whole table.
	SeedFull SeedMode = "full"
	// SeedOpen reveals both seeds, and costs the fewest bytes.
	SeedOpen SeedMode = "open"
)

// Config is what a Node is made from. The first six fields are required.
type Config struct {
	Key *Key
	// DataDir holds the commitment journal, remembered peers, the overlay's tickets and evidence. One node locks it.
	DataDir   string
	Chain     Chain
	Contract  common.Address
	Listen    netip.AddrPort
	Addresses Addresses

	// Contacts are asked for peers at start, and whenever the node hears too few.
	Contacts []Contact
	// AllowPrivateAddresses lets the node dial loopback and private addresses from records. Contacts may always have
	// such addresses.
	AllowPrivateAddresses bool
	// Filter, if set, must approve every address that is dialled or that connects.
	Filter func(netip.Addr) bool
	// SeedMode defaults to SeedPrivate.
	SeedMode SeedMode
	// Theta is the share of the expected records at or below which a round is flagged. It defaults
	// to 0.75.
	Theta float64
	// CPUShare is how much of one core discovery may take before it turns callers away, strangers
	// first. It defaults to 0.5.
	CPUShare float64
	// ProvingKeys holds a ceremony's stake.zkey, stake.vkey.json, share.zkey and share.vkey.json.
	// It defaults to the development keys.
	ProvingKeys fs.FS
	// AllowDevelopmentKeys permits the development keys on a public chain, though their maker could forge stake.
	AllowDevelopmentKeys bool
	// Logger defaults to slog.Default.
	Logger *slog.Logger
}

// Option makes a node misbehave, for experiments. Package adversary has them.
type Option func(*parts.Set)

func (c *Config) complete() error {
	c.SeedMode = cmp.Or(c.SeedMode, SeedPrivate)
	c.Theta = cmp.Or(c.Theta, core.DefaultTheta)
	c.Logger = cmp.Or(c.Logger, slog.Default())
	c.CPUShare = cmp.Or(c.CPUShare, defaultCPUShare)
	switch {
	case c.Key == nil, c.DataDir == "", c.Chain == nil, c.Addresses == nil, !c.Listen.IsValid():
		return errors.New("a node's configuration needs Key, DataDir, Chain, Listen and Addresses")
	case c.Contract == common.Address{}:
		return errors.New("no contract address is configured")
	case !(c.Theta > 0 && c.Theta < 1):
		return fmt.Errorf("theta is %v, and must be between 0 and 1", c.Theta)
	case !(c.CPUShare >= 0.01 && c.CPUShare <= 64):
		return fmt.Errorf("the CPU share is %v, and must be from 0.01 to 64 cores", c.CPUShare)
	}
	_, err := core.ParseSeedMode(string(c.SeedMode))
	return err
}

func (c *Config) forEngine(set parts.Set) engine.Config {
	return engine.Config{
		Secret:                c.Key.secret,
		KeyPath:               c.Key.path,
		DataDir:               c.DataDir,
		Chain:                 c.Chain,
		Contract:              c.Contract,
		Listen:                c.Listen,
		Addresses:             engineAddresses{c.Addresses},
		Contacts:              engineContacts(c.Contacts),
		AllowPrivateAddresses: c.AllowPrivateAddresses,
		Filter:                c.Filter,
		SeedMode:              core.SeedMode(c.SeedMode),
		Theta:                 c.Theta,
		CPUShare:              c.CPUShare,
		ProvingKeys:           c.ProvingKeys,
		AllowDevelopmentKeys:  c.AllowDevelopmentKeys,
		Logger:                c.Logger,
		Parts:                 set,
		Joined:                func(chainID *big.Int) { warnOfKey(c, chainID) },
	}
}

type engineAddresses struct{ Addresses }

func (a engineAddresses) Endpoint(key keys.NetPk, payload []byte) (netip.AddrPort, error) {
	return a.Addresses.Endpoint(NetPk(key), payload)
}

func (a engineAddresses) SetTakesDials(takes bool) {
	if scheme, says := a.Addresses.(Reachability); says {
		scheme.SetTakesDials(takes)
	}
}

func (a engineAddresses) TakesDials(payload []byte) bool {
	scheme, says := a.Addresses.(Reachability)
	return !says || scheme.TakesDials(payload)
}
