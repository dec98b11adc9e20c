package engine

import (
	"fmt"
	"io/fs"
	"log/slog"
	"math/big"
	"net/netip"

	"github.com/ethereum/go-ethereum/common"
	manet "github.com/multiformats/go-multiaddr/net"

	"github.com/aetherweave/aetherweave/aetherweave/internal/chain/follower"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/parts"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/aetherweave/internal/storage/locks"
)

// Addresses gives meaning to the address payload of records.
type Addresses interface {
	Own() []byte
	Endpoint(key keys.NetPk, payload []byte) (netip.AddrPort, error)
	SetTakesDials(bool)
	TakesDials(payload []byte) bool
}

// Contact is where a node takes heartbeats.
type Contact struct {
	NetPk    keys.NetPk
	Endpoint netip.AddrPort
}

// Peer is a staked node, with the address payload that it signed.
type Peer struct {
	Contact
	Address []byte
}

// Config is aetherweave.Config, checked and with its defaults filled in.
type Config struct {
	Secret *keys.Secret
	// KeyPath is empty for a key that has no file.
	KeyPath   string
	DataDir   string
	Chain     follower.Chain
	Contract  common.Address
	Listen    netip.AddrPort
	Addresses Addresses

	Contacts              []Contact
	AllowPrivateAddresses bool
	Filter                func(netip.Addr) bool
	SeedMode              core.SeedMode
	Theta                 float64
	CPUShare              float64
	ProvingKeys           fs.FS
	AllowDevelopmentKeys  bool
	Logger                *slog.Logger

	Parts parts.Set
	// Joined is called once the contract has been read.
	Joined func(chainID *big.Int)
}

func (c *Config) keyUse() locks.KeyUse {
	return locks.KeyUse{Path: c.KeyPath, Key: c.Secret.NetPk(), Contract: c.Contract}
}

func (c *Config) passesFilter(address netip.Addr) bool { return c.Filter == nil || c.Filter(address) }

// mayFollow reports whether an address from a record may be dialled. The check is needed because any staker can put any
// address in its record.
func (c *Config) mayFollow(address netip.Addr) bool {
	return c.isRoutable(address) && c.passesFilter(address.Unmap())
}

func (c *Config) isRoutable(address netip.Addr) bool {
	address = address.Unmap()
	return (address.IsGlobalUnicast() || address.IsLoopback()) && (c.AllowPrivateAddresses || isPublic(address))
}

// takesDials reports whether a record's staker is expected to answer. It is false for an address that nobody could
// dial. It stays true for one that only the Filter refuses: that staker is out of this node's reach, which the alarm
// should count.
func (c *Config) takesDials(record *wire.NetRecord) bool {
	endpoint, err := c.Addresses.Endpoint(record.NetPk, record.Address)
	return err == nil && c.isRoutable(endpoint.Addr()) && c.Addresses.TakesDials(record.Address)
}

// ownAddress returns the node's own address payload, and any problem with it. If the only problem is that the address
// is not public, it returns both.
func (c *Config) ownAddress() (address []byte, problem error) {
	if address = c.Addresses.Own(); address == nil {
		return nil, nil
	}
	endpoint, err := c.Addresses.Endpoint(c.Secret.NetPk(), address)
	switch {
	case len(address) > wire.MaxAddressSize:
		return nil, fmt.Errorf("the node's own address has %d bytes, over the limit of %d", len(address), wire.MaxAddressSize)
	case err != nil:
		return nil, fmt.Errorf("the node's own address is invalid: %w", err)
	case !c.AllowPrivateAddresses && !isPublic(endpoint.Addr()):
		return address, fmt.Errorf("the node advertises %s, which is not a public address, so no peer will dial it: give it its public address or DNS name", endpoint.Addr())
	}
	return address, nil
}

func isPublic(address netip.Addr) bool {
	ip, err := manet.FromIP(address.AsSlice())
	return err == nil && manet.IsPublicAddr(ip)
}
