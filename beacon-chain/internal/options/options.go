// Package options is the beacon node's command line.
package options

import (
	"crypto/ecdsa"
	"errors"
	"fmt"
	"io/fs"
	"math/big"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"github.com/OffchainLabs/prysm/v6/cmd"
	"github.com/sirupsen/logrus"
	"github.com/urfave/cli/v2"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/internal/base/textfile"
	"github.com/aetherweave/aetherweave/internal/base/typed"
	"github.com/aetherweave/aetherweave/internal/base/units"
	"github.com/aetherweave/aetherweave/internal/eth/wallet"
)

const (
	// A node that can be dialled needs a place for each of its own slots, and two for others' if half of
	// the network is behind NAT.
	peersPerSlot = 3
	// Room for subnet peers, for peers without stake, and for chance.
	sparePeers = 40
)

var log = logrus.WithField("prefix", "aetherweave")

// Options is what AetherWeave's flags say.
type Options struct {
	// Node lacks what only a built beacon node can give: Chain, Addresses, Contacts and Filter.
	Node          aetherweave.Config
	Dial          Dialer
	Hybrid        bool
	Degree        int
	StatusAddress string
	// ForgiveEvery is 0 to leave that to Prysm.
	ForgiveEvery time.Duration
	// Wallet is nil if the node submits no slashes.
	Wallet      *ecdsa.PrivateKey
	MaxGasPrice *big.Int
}

// Parse returns nil if the node is to be stock Prysm. Otherwise it also sets those of Prysm's flags
// that follow from ours.
func Parse(c *cli.Context, engine *Engine) (*Options, error) {
	mode, err := discoveryMode(c)
	if err != nil || mode == "discv5" {
		return nil, err
	}
	// To the library, a 0 would ask for the default.
	for _, flag := range []*cli.Float64Flag{thetaFlag, cpuShareFlag} {
		if c.Float64(flag.Name) == 0 {
			return nil, fmt.Errorf("--%s must be above 0", flag.Name)
		}
	}
	o := &Options{Dial: engine.dial, Hybrid: mode == "hybrid", ForgiveEvery: c.Duration(forgiveFlag.Name), Node: aetherweave.Config{
		DataDir:               filepath.Join(c.String(cmd.DataDirFlag.Name), "aetherweave"),
		AllowPrivateAddresses: c.Bool(allowPrivateFlag.Name),
		AllowDevelopmentKeys:  c.Bool(allowDevKeysFlag.Name),
		SeedMode:              aetherweave.SeedMode(c.String(seedModeFlag.Name)),
		CPUShare:              c.Float64(cpuShareFlag.Name),
		Theta:                 c.Float64(thetaFlag.Name),
	}}
	if o.Node.Contract, err = typed.Address(c.String(contractFlag.Name)); err != nil {
		return nil, fmt.Errorf("--%s: %w", contractFlag.Name, err)
	}
	if dir := c.String(provingKeysFlag.Name); dir != "" {
		o.Node.ProvingKeys = os.DirFS(dir)
	}
	for _, parse := range []func(*cli.Context) error{o.parsePorts, o.parseDegree, keepIdentity, o.parseEndpoint, o.loadWallet, o.loadKey} {
		if err := parse(c); err != nil {
			return nil, err
		}
	}
	// In hybrid mode too: discv5 then runs inside our listener.
	return o, c.Set(cmd.NoDiscovery.Name, "true")
}

func discoveryMode(c *cli.Context) (string, error) {
	mode, hasContract := c.String(discoveryFlag.Name), c.String(contractFlag.Name) != ""
	switch {
	case mode == "" && !hasContract:
		log.Warnf("No --%s is set: running as stock Prysm, with discv5", contractFlag.Name)
		return "discv5", nil
	case mode == "discv5":
		log.Warn("AetherWeave is off: running as stock Prysm, with discv5")
	case mode != "" && mode != "aetherweave" && mode != "hybrid":
		return "", fmt.Errorf("unknown --discovery %q: use aetherweave, hybrid or discv5", mode)
	case !hasContract:
		return "", fmt.Errorf("--discovery %s needs --%s", mode, contractFlag.Name)
	case mode == "hybrid" && c.Bool(cmd.NoDiscovery.Name):
		return "", errors.New("--discovery hybrid runs discv5, and --no-discovery forbids it")
	}
	return mode, nil
}

func (o *Options) parsePorts(c *cli.Context) error {
	for _, flag := range []*cli.IntFlag{portFlag, statusPortFlag} {
		if port := c.Int(flag.Name); port < 1 || port > 65535 {
			return fmt.Errorf("--%s is %d, and must be from 1 to 65535", flag.Name, port)
		}
	}
	ip := netip.IPv6Unspecified() // both families
	if text := c.String(cmd.P2PIP.Name); text != "" {
		var err error
		if ip, err = netip.ParseAddr(text); err != nil {
			return fmt.Errorf("--%s: %w", cmd.P2PIP.Name, err)
		}
	}
	o.Node.Listen = netip.AddrPortFrom(ip.Unmap(), uint16(c.Int(portFlag.Name)))
	o.StatusAddress = net.JoinHostPort(c.String(statusHostFlag.Name), strconv.Itoa(c.Int(statusPortFlag.Name)))
	return nil
}

// parseDegree keeps room for the slots of other nodes. If honest nodes were full, the draws that
// succeed would be those that land on attackers.
func (o *Options) parseDegree(c *cli.Context) error {
	o.Degree = c.Int(degreeFlag.Name)
	maxPeers := int(c.Uint(cmd.P2PMaxPeers.Name))
	switch {
	case o.Degree < 1:
		return fmt.Errorf("--%s must be at least 1", degreeFlag.Name)
	case !c.IsSet(cmd.P2PMaxPeers.Name):
		return c.Set(cmd.P2PMaxPeers.Name, strconv.Itoa(peersPerSlot*o.Degree+sparePeers))
	case !c.IsSet(degreeFlag.Name):
		o.Degree = max(min(o.Degree, maxPeers/peersPerSlot), 1)
	case o.Degree > maxPeers/2:
		return fmt.Errorf("--%s %d needs --%s of at least %d", degreeFlag.Name, o.Degree, cmd.P2PMaxPeers.Name, 2*o.Degree)
	}
	return nil
}

// keepIdentity makes the consensus key outlast a restart, unless the operator has said otherwise. Peers
// refuse an address once they have seen six keys there.
func keepIdentity(c *cli.Context) error {
	if c.IsSet(cmd.P2PStaticID.Name) {
		return nil
	}
	return c.Set(cmd.P2PStaticID.Name, "true")
}

func (o *Options) loadKey(c *cli.Context) error {
	passphrase, err := readPassword(c, keyPasswordFlag)
	if err != nil {
		return err
	}
	path := c.String(keyFlag.Name)
	if path == "" {
		path = filepath.Join(o.Node.DataDir, "key.json")
		if _, err := os.Lstat(path); errors.Is(err, fs.ErrNotExist) {
			log.WithField("path", path).Info("Making a key. The node is a guest until you stake it with 'aetherweave stake deposit'")
			o.Node.Key = aetherweave.GenerateKey()
			return o.Node.Key.Save(path, passphrase)
		}
	}
	o.Node.Key, err = aetherweave.LoadKey(path, passphrase)
	if errors.Is(err, aetherweave.ErrPassphraseNeeded) {
		return fmt.Errorf("%w: set --%s", err, keyPasswordFlag.Name)
	}
	if err == nil && othersCanRead(path) && !c.Bool(allowReadableKeyFlag.Name) {
		log.WithField("path", path).Warn("Other users can read the key file: chmod 600 it")
	}
	return err
}

func othersCanRead(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode().Perm()&0o077 != 0
}

func (o *Options) loadWallet(c *cli.Context) (err error) {
	if o.MaxGasPrice, err = units.ParseAmount(c.String(maxFeeFlag.Name)); err != nil {
		return fmt.Errorf("--%s: %w", maxFeeFlag.Name, err)
	}
	if path := c.String(walletFlag.Name); path != "" {
		o.Wallet, err = wallet.Load(path, func() (string, error) {
			if c.String(walletPasswordFlag.Name) == "" {
				return "", fmt.Errorf("it is encrypted: set --%s", walletPasswordFlag.Name)
			}
			return readPassword(c, walletPasswordFlag)
		})
	}
	return err
}

func readPassword(c *cli.Context, flag *cli.StringFlag) (string, error) {
	if path := c.String(flag.Name); path != "" {
		return textfile.ReadPassword(path)
	}
	return "", nil
}
