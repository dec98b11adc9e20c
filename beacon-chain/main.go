// Package beaconchain is Prysm's beacon node with AetherWeave as its peer discovery.
//
// Main stands in for Prysm's main package. It parses the flags of both, and has Prysm build its node with the
// connection gater in its host. Before the node starts, it registers the service of package sync, which connects
// AetherWeave to Prysm's other services. Without a staking contract it skips both, and the node runs as stock Prysm.
//
// README.md in this directory maps the packages, and lists where they depend on Prysm.
package beaconchain

import (
	"context"
	"fmt"
	"os"

	"github.com/OffchainLabs/prysm/v6/beacon-chain/builder"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/node"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p"
	"github.com/OffchainLabs/prysm/v6/cmd"
	blockchain "github.com/OffchainLabs/prysm/v6/cmd/beacon-chain/blockchain"
	"github.com/OffchainLabs/prysm/v6/cmd/beacon-chain/db"
	"github.com/OffchainLabs/prysm/v6/cmd/beacon-chain/genesis"
	"github.com/OffchainLabs/prysm/v6/cmd/beacon-chain/jwt"
	"github.com/OffchainLabs/prysm/v6/cmd/beacon-chain/storage"
	"github.com/OffchainLabs/prysm/v6/cmd/beacon-chain/sync/backfill"
	"github.com/OffchainLabs/prysm/v6/cmd/beacon-chain/sync/checkpoint"
	"github.com/OffchainLabs/prysm/v6/config/params"
	"github.com/OffchainLabs/prysm/v6/runtime/tos"
	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/sirupsen/logrus"
	"github.com/urfave/cli/v2"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/beacon-chain/internal/forks"
	"github.com/aetherweave/aetherweave/beacon-chain/internal/gossip"
	"github.com/aetherweave/aetherweave/beacon-chain/internal/options"
	"github.com/aetherweave/aetherweave/beacon-chain/internal/seam"
	"github.com/aetherweave/aetherweave/beacon-chain/sync"
	"github.com/aetherweave/aetherweave/internal/application/service/contacts"
	"github.com/aetherweave/aetherweave/internal/foundation/base/version"
)

// Main runs the beacon-chain command, and does not return. The behaviour options change how the AetherWeave node acts,
// and are meant for experiments.
func Main(behaviour ...aetherweave.Option) {
	ctx, cancel := context.WithCancel(context.Background())
	flags := options.Flags()
	seam.SetVersion(version.Prysm + "+aetherweave." + version.Release)
	app := &cli.App{
		Name:                 "beacon-chain",
		Usage:                "an Ethereum beacon node (Prysm) whose peer discovery is backed by stake",
		Version:              version.String(),
		Flags:                flags,
		Commands:             expandingPaths(db.Commands, jwt.Commands),
		EnableBashCompletion: true,
		Before:               func(c *cli.Context) error { return prepareProcess(c, flags) },
		Action:               func(c *cli.Context) error { return run(c, cancel, behaviour) },
		// A usage error is shown without the help text, which would bury the cause.
		OnUsageError: func(_ *cli.Context, err error, _ bool) error { return fmt.Errorf("%w: see --help", err) },
	}
	if err := app.RunContext(ctx, os.Args); err != nil {
		logrus.WithField("prefix", "main").Fatal(err)
	}
	os.Exit(0)
}

// run builds the beacon node, installs AetherWeave in it, and runs it until it is stopped.
func run(c *cli.Context, cancel context.CancelFunc, behaviour []aetherweave.Option) error {
	if err := tos.VerifyTosAcceptedOrPrompt(c); err != nil {
		return err
	}
	engine, err := options.ParseEngine(c)
	if err != nil {
		return err
	}
	ours, err := options.Parse(c, engine)
	if err != nil {
		return err
	}
	nodeOptions, err := prysmOptions(c, engine)
	if err != nil {
		return err
	}
	ownConfig := c.IsSet(cmd.ChainConfigFileFlag.Name)
	if !ownConfig {
		nodeOptions = append(nodeOptions, func(*node.BeaconNode) error {
			defer warnOfFork()
			return forks.ScheduleMainnet()
		})
	}
	var bootstrap *contacts.List
	if ours != nil {
		// Prysm runs options after it has chosen the network's bootnodes, and before it reads them.
		nodeOptions = append(nodeOptions, func(*node.BeaconNode) (err error) {
			bootstrap, err = takeBootnodes()
			return err
		})
	}

	var beacon *node.BeaconNode
	build := func() (err error) {
		if beacon, err = node.New(c, cancel, nodeOptions...); err != nil {
			return fmt.Errorf("cannot start the beacon node: %w", err)
		}
		return nil
	}
	if ours == nil {
		err = build()
	} else {
		// Prysm copies gossipsub's defaults when it builds its router, and they cannot be changed once that runs.
		pubsub.GossipSubDout = gossip.OutboundQuota
		if err = ours.Gater.Install(build); err == nil {
			err = install(c, beacon, ours, bootstrap, behaviour)
		}
	}
	if err != nil {
		return err
	}
	// With --chain-config-file, only the genesis state tells which chain this is, so the warning has to wait until the
	// node is built.
	if ownConfig {
		warnOfFork()
	}
	beacon.Start()
	return nil
}

func warnOfFork() {
	if obstacle := forks.Obstacle(params.BeaconConfig()); obstacle != nil {
		logrus.WithField("prefix", "aetherweave").Error(obstacle)
	}
}

func prysmOptions(c *cli.Context, engine *options.Engine) ([]node.Option, error) {
	chain, err := blockchain.FlagOptions(c)
	if err != nil {
		return nil, err
	}
	relay, err := builder.FlagOptions(c)
	if err != nil {
		return nil, err
	}
	all := []node.Option{node.WithBlockchainFlagOptions(chain), node.WithExecutionChainOptions(engine.Prysm), node.WithBuilderFlagOptions(relay)}
	for _, build := range []func(*cli.Context) ([]node.Option, error){
		genesis.BeaconNodeOptions, checkpoint.BeaconNodeOptions, storage.BeaconNodeOptions, backfill.BeaconNodeOptions,
	} {
		more, err := build(c)
		if err != nil {
			return nil, err
		}
		all = append(all, more...)
	}
	return all, nil
}

// takeBootnodes parses the bootstrap nodes as contacts. It leaves only the ENRs in Prysm's configuration, because Prysm
// would complain about the other forms.
func takeBootnodes() (*contacts.List, error) {
	network := params.BeaconNetworkConfig().Copy()
	list, err := contacts.Parse(network.BootstrapNodes)
	if err != nil {
		return nil, fmt.Errorf("--bootstrap-node: %w", err)
	}
	network.BootstrapNodes = nil
	for _, record := range list.ENRs {
		network.BootstrapNodes = append(network.BootstrapNodes, record.String())
	}
	params.OverrideBeaconNetworkConfig(network)
	return list, nil
}

// install creates AetherWeave's service, and registers it with a node that has been built and not yet started.
func install(c *cli.Context, beacon *node.BeaconNode, ours *options.Options, bootstrap *contacts.List, behaviour []aetherweave.Option) (err error) {
	defer func() {
		if err != nil {
			err = fmt.Errorf("cannot start AetherWeave: %w", err)
		}
	}()
	if ours.Services, err = seam.Services(beacon); err != nil {
		return err
	}
	var consensus *p2p.Service
	if err := ours.Services.FetchService(&consensus); err != nil {
		return err
	}
	service, err := sync.NewService(c, ours, bootstrap, consensus, behaviour...)
	if err != nil {
		return err
	}
	return ours.Services.RegisterService(service)
}
