package options

import (
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/aetherweave/aetherweave/internal/application/service/daemon"
	"github.com/aetherweave/aetherweave/internal/foundation/base/repeatflag"
)

const (
	category   = "AetherWeave"
	degreeName = "aetherweave-degree"
)

var (
	sharedFlags = daemon.Flags{Prefix: "aetherweave-", Category: category}

	discoveryFlag = &cli.StringFlag{
		Name: "discovery", Category: category, DefaultText: "aetherweave with a contract, else discv5",
		Usage: "How to find peers: aetherweave, hybrid (discv5 as well) or discv5.",
	}
	contractFlag = &cli.StringFlag{
		Name: "aetherweave-contract", Category: category,
		Usage: "Address of the staking contract. Without it, the node runs as stock Prysm.",
	}
	portFlag = &cli.IntFlag{
		Name: "aetherweave-port", Category: category, Value: 13100,
		Usage: "TCP port for heartbeats. Peers must be able to reach it.",
	}
	rpcFlag = &cli.StringFlag{
		Name: "aetherweave-rpc", Category: category, DefaultText: "the execution endpoint",
		Usage: "JSON-RPC URL to read the contract from, or a file that holds the URL.",
	}
	forgiveFlag = &cli.DurationFlag{
		Name: "aetherweave-forgive-every", Category: category, DefaultText: "only as Prysm does, hourly",
		Usage: "How often to take one fault off each consensus peer's count. No network needs this, because a staker's score is reset whenever it returns.",
	}
	unhealthyFlag = &cli.BoolFlag{
		Name: "aetherweave-unhealthy-on-alarm", Category: category,
		Usage: "Answer /eth/v1/node/health with 503 under the eclipse alarm, so that a validator client moves to its other beacon node.",
	}
	referenceFlag = &cli.StringFlag{
		Name: "aetherweave-reference-api", Category: category,
		Usage: "URL of an independent beacon API, or a file that holds the URL. The node warns when that API's head or finalized block stays different from its own.",
	}

	ownFlags = append(sharedFlags.List(), discoveryFlag, contractFlag, portFlag, rpcFlag, forgiveFlag, unhealthyFlag, referenceFlag)
)

func isOurs(name string) bool {
	return slices.ContainsFunc(ownFlags, func(flag cli.Flag) bool { return flag.Names()[0] == name })
}

// RefuseRepeats returns an error if one of AetherWeave's flags is repeated with different values. It allows repeats of
// Prysm's flags, because launchers append to them and rely on the last value winning.
func RefuseRepeats(c *cli.Context) error { return repeatflag.Check(c, isOurs) }
