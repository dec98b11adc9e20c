// Package options defines and parses the beacon node's command line.
//
// Flags lists all of Prysm's flags together with AetherWeave's. LoadConfigFile applies a config file to them. Parse
// turns AetherWeave's flags into Options, and sets those of Prysm's flags that follow from them, such as the peer limit
// and --no-discovery. Files that both Prysm and this package need are read once, and passed on to Prysm through a pipe.
package options

import (
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"strconv"
	"time"

	"github.com/OffchainLabs/prysm/v6/cmd"
	"github.com/OffchainLabs/prysm/v6/runtime"
	"github.com/sirupsen/logrus"
	"github.com/urfave/cli/v2"

	"github.com/aetherweave/aetherweave/beacon-chain/internal/gater"
	"github.com/aetherweave/aetherweave/beacon-chain/internal/logging"
	"github.com/aetherweave/aetherweave/internal/application/service/daemon"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/endpoint"
)

const (
	// placesPerOverlayPeer is how many places a node that can be dialled needs for each of its overlay peers. One is
	// for that peer. Two are for the stakers that dial the node, if half of the network is behind NAT.
	placesPerOverlayPeer = 3
	// sparePeers is the room for subnet peers, for peers without stake, and for random variation.
	sparePeers = 40
	// stakersOnlyPerTwoPeers is how many more places the node needs for every two overlay peers, if two thirds of the
	// network are behind NAT. Only stakers can have these places.
	stakersOnlyPerTwoPeers = 3
)

var log = logrus.WithField("prefix", "aetherweave")

// Options holds the parsed values of AetherWeave's flags.
type Options struct {
	daemon.Settings
	Hybrid bool
	Degree int
	// StakersOnly is how many of the --p2p-max-peers places are closed to strangers.
	StakersOnly      int
	UnhealthyOnAlarm bool
	// ReferenceAPI is nil if the operator has named none.
	ReferenceAPI *endpoint.Base
	// ForgiveEvery is how often each peer is forgiven one fault. With 0, only Prysm forgives faults.
	ForgiveEvery time.Duration

	// Gater must be installed in the host that Prysm builds. Services is set once the node has been built.
	Gater    *gater.Gater
	Services *runtime.ServiceRegistry
}

// Parse reads AetherWeave's flags, and sets those of Prysm's flags that follow from them. It returns nil if the node is
// to run as stock Prysm.
func Parse(c *cli.Context, engine *Engine) (*Options, error) {
	mode, err := discoveryMode(c)
	if err != nil || mode == "discv5" {
		return nil, err
	}
	settings, err := sharedFlags.Read(c, c.String(cmd.DataDirFlag.Name), slog.New(logging.Handler(log)))
	if err != nil {
		return nil, err
	}
	settings.Dial = engine.dial
	o := &Options{Settings: settings, Hybrid: mode == "hybrid", ForgiveEvery: c.Duration(forgiveFlag.Name), Gater: gater.New()}
	o.UnhealthyOnAlarm = c.Bool(unhealthyFlag.Name)
	for _, parse := range []func(*cli.Context) error{o.parseListen, o.parseDegree, keepIdentity, stopCountingIdentities, o.parseEndpoint, o.parseReference} {
		if err := parse(c); err != nil {
			return nil, err
		}
	}
	if err := sharedFlags.LoadKey(c, &o.Settings); err != nil {
		return nil, err
	}
	// Prysm's own discovery is off in hybrid mode too, where discv5 runs inside our listener.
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

func (o *Options) parseListen(c *cli.Context) error {
	port, err := sharedFlags.Port(c, "port")
	if err != nil {
		return err
	}
	ip := netip.IPv6Unspecified() // both families
	if text := c.String(cmd.P2PIP.Name); text != "" {
		ip, err = netip.ParseAddr(text)
		if err != nil {
			return fmt.Errorf("--%s: %w", cmd.P2PIP.Name, err)
		}
	}
	o.Node.Listen = netip.AddrPortFrom(ip.Unmap(), port)
	return nil
}

// parseDegree makes the degree and the peer limit fit each other, so that there is room for the stakers that draw this
// node. If honest nodes were full, only dials to an attacker would succeed.
func (o *Options) parseDegree(c *cli.Context) error {
	o.Degree = c.Int(degreeName)
	maxPeers := int(c.Uint(cmd.P2PMaxPeers.Name))
	switch {
	case !c.IsSet(cmd.P2PMaxPeers.Name):
		o.StakersOnly = stakersOnlyPerTwoPeers * o.Degree / 2
		return c.Set(cmd.P2PMaxPeers.Name, strconv.Itoa(placesPerOverlayPeer*o.Degree+sparePeers+o.StakersOnly))
	case !c.IsSet(degreeName):
		o.Degree = max(min(o.Degree, maxPeers/placesPerOverlayPeer), 1)
	case o.Degree > maxPeers/2:
		return fmt.Errorf("--%s %d needs --%s of at least %d", degreeName, o.Degree, cmd.P2PMaxPeers.Name, 2*o.Degree)
	}
	return nil
}

// keepIdentity turns on --p2p-static-id unless the operator has set it, so that the consensus key outlasts a restart.
// Stakers recognise the node by that key, and stock Prysm refuses an address once it has seen six keys there.
func keepIdentity(c *cli.Context) error {
	if c.IsSet(cmd.P2PStaticID.Name) {
		return nil
	}
	return c.Set(cmd.P2PStaticID.Name, "true")
}

// stopCountingIdentities lifts Prysm's limit of five keys for one address. Prysm counts a peer again whenever it
// returns to an address after being seen at another, so the limit shuts out honest peers. libp2p's limit of eight
// simultaneous connections for an address remains.
func stopCountingIdentities(c *cli.Context) error {
	return errors.Join(c.Set(cmd.P2PColocationWhitelist.Name, "0.0.0.0/0"), c.Set(cmd.P2PColocationWhitelist.Name, "::/0"))
}
