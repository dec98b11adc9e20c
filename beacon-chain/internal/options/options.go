// Package options is the beacon node's command line.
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

	"github.com/aetherweave/aetherweave/beacon-chain/internal/door"
	"github.com/aetherweave/aetherweave/beacon-chain/internal/logging"
	"github.com/aetherweave/aetherweave/internal/application/service/daemon"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/endpoint"
)

const (
	// A node that can be dialled needs a place for each of its overlay peers, and two for others' if half of
	// the network is behind NAT.
	peersPerSlot = 3
	// Room for subnet peers, for peers without stake, and for chance.
	sparePeers = 40
	// With two thirds behind NAT it needs one and a half more for every overlay peer. Only stakers can have those.
	stakersOnlyPerTwoPeers = 3
)

var log = logrus.WithField("prefix", "aetherweave")

// Options is what AetherWeave's flags say.
type Options struct {
	daemon.Settings
	Hybrid bool
	Degree int
	// StakersOnly is how many of --p2p-max-peers no stranger can have.
	StakersOnly      int
	UnhealthyOnAlarm bool
	// ReferenceAPI is nil if the operator has named none.
	ReferenceAPI *endpoint.Base
	// ForgiveEvery is 0 to leave that to Prysm.
	ForgiveEvery time.Duration

	// Door must be on the host that Prysm builds, and Services are the built node's.
	Door     *door.Door
	Services *runtime.ServiceRegistry
}

// Parse returns nil if the node is to be stock Prysm. Otherwise it also sets those of Prysm's flags
// that follow from ours.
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
	o := &Options{Settings: settings, Hybrid: mode == "hybrid", ForgiveEvery: c.Duration(forgiveFlag.Name), Door: door.New()}
	o.UnhealthyOnAlarm = c.Bool(unhealthyFlag.Name)
	for _, parse := range []func(*cli.Context) error{o.parseListen, o.parseDegree, keepIdentity, stopCountingIdentities, o.parseEndpoint, o.parseReference} {
		if err := parse(c); err != nil {
			return nil, err
		}
	}
	if err := sharedFlags.LoadKey(c, &o.Settings); err != nil {
		return nil, err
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

// parseDegree keeps room for the overlays of other nodes. If honest nodes were full, only an attacker's
// winners would connect.
func (o *Options) parseDegree(c *cli.Context) error {
	o.Degree = c.Int(degreeName)
	maxPeers := int(c.Uint(cmd.P2PMaxPeers.Name))
	switch {
	case !c.IsSet(cmd.P2PMaxPeers.Name):
		o.StakersOnly = stakersOnlyPerTwoPeers * o.Degree / 2
		return c.Set(cmd.P2PMaxPeers.Name, strconv.Itoa(peersPerSlot*o.Degree+sparePeers+o.StakersOnly))
	case !c.IsSet(degreeName):
		o.Degree = max(min(o.Degree, maxPeers/peersPerSlot), 1)
	case o.Degree > maxPeers/2:
		return fmt.Errorf("--%s %d needs --%s of at least %d", degreeName, o.Degree, cmd.P2PMaxPeers.Name, 2*o.Degree)
	}
	return nil
}

// keepIdentity makes the consensus key outlast a restart, unless the operator has said otherwise. Stakers
// know the node again by it, and stock Prysm refuses an address once it has seen six keys there.
func keepIdentity(c *cli.Context) error {
	if c.IsSet(cmd.P2PStaticID.Name) {
		return nil
	}
	return c.Set(cmd.P2PStaticID.Name, "true")
}

// stopCountingIdentities lifts Prysm's limit of five keys for an address. It counts a peer again whenever that
// is seen there after being seen elsewhere, and so shuts out honest ones. libp2p's eight connections at once for
// an address remain.
func stopCountingIdentities(c *cli.Context) error {
	return errors.Join(c.Set(cmd.P2PColocationWhitelist.Name, "0.0.0.0/0"), c.Set(cmd.P2PColocationWhitelist.Name, "::/0"))
}
