package options

import "github.com/urfave/cli/v2"

const (
	category      = "AetherWeave"
	defaultDegree = 32
)

var (
	discoveryFlag = &cli.StringFlag{
		Name: "discovery", Category: category, DefaultText: "aetherweave with a contract, else discv5",
		Usage: "How to find peers: aetherweave, hybrid (discv5 as well) or discv5.",
	}
	contractFlag = &cli.StringFlag{
		Name: "aetherweave-contract", Category: category,
		Usage: "Address of the staking contract. Without it, this is stock Prysm.",
	}
	keyFlag = &cli.StringFlag{
		Name: "aetherweave-key", Category: category, DefaultText: "DATADIR/aetherweave/key.json, made if missing",
		Usage: "Key file, from 'aetherweave key new'. Never run two nodes with one key.",
	}
	keyPasswordFlag = &cli.StringFlag{
		Name: "aetherweave-key-password-file", Category: category,
		Usage: "File with the passphrase of an encrypted key.",
	}
	portFlag = &cli.IntFlag{
		Name: "aetherweave-port", Category: category, Value: 13100,
		Usage: "TCP port for heartbeats. Peers must be able to reach it.",
	}
	rpcFlag = &cli.StringFlag{
		Name: "aetherweave-rpc", Category: category, DefaultText: "the execution endpoint",
		Usage: "JSON-RPC URL to read the contract from, or a file that holds the URL.",
	}
	seedModeFlag = &cli.StringFlag{
		Name: "aetherweave-seed-mode", Category: category, Value: "private",
		Usage: "What responders learn of the private table: private or full (nothing), or open (its seed).",
	}
	thetaFlag = &cli.Float64Flag{
		Name: "aetherweave-theta", Category: category, Value: 0.75,
		Usage: "A round is flagged when at most this share of the expected records is heard.",
	}
	degreeFlag = &cli.IntFlag{
		Name: "aetherweave-degree", Category: category, Value: defaultDegree,
		Usage: "How many consensus peers to draw from the private table. At most half of --p2p-max-peers.",
	}
	cpuShareFlag = &cli.Float64Flag{
		Name: "aetherweave-cpu-share", Category: category, Value: 0.5,
		Usage: "How much of one core discovery may take before it turns callers away, strangers first.",
	}
	forgiveFlag = &cli.DurationFlag{
		Name: "aetherweave-forgive-every", Category: category, DefaultText: "only as Prysm does, hourly",
		Usage: "Forgive each consensus peer one fault this often. For devnets, whose short slots get a crashed peer banned.",
	}
	allowPrivateFlag = &cli.BoolFlag{
		Name: "aetherweave-allow-private", Category: category,
		Usage: "Dial loopback and private addresses found in records, as a devnet must.",
	}
	provingKeysFlag = &cli.StringFlag{
		Name: "aetherweave-proving-keys", Category: category, DefaultText: "the development keys",
		Usage: "Directory with a ceremony's keys.",
	}
	allowDevKeysFlag = &cli.BoolFlag{
		Name: "aetherweave-allow-dev-keys", Category: category,
		Usage: "Use the development proving keys on a public chain, though their maker could forge stake.",
	}
	allowReadableKeyFlag = &cli.BoolFlag{
		Name: "aetherweave-allow-readable-key", Category: category,
		Usage: "Do not warn that others can read the key file, for a mount whose mode cannot be changed.",
	}
	statusHostFlag = &cli.StringFlag{
		Name: "aetherweave-status-host", Category: category, Value: "127.0.0.1",
		Usage: "Address that serves /aetherweave/v1/status.",
	}
	statusPortFlag = &cli.IntFlag{
		Name: "aetherweave-status-port", Category: category, Value: 3600,
		Usage: "Port that serves /aetherweave/v1/status.",
	}
	walletFlag = &cli.StringFlag{
		Name: "aetherweave-wallet", Category: category,
		Usage: "geth keystore or hex key file that pays for slashing cheaters. Do not use the wallet that staked.",
	}
	walletPasswordFlag = &cli.StringFlag{
		Name: "aetherweave-wallet-password-file", Category: category,
		Usage: "File with the password of the wallet's keystore.",
	}
	maxFeeFlag = &cli.StringFlag{
		Name: "aetherweave-max-gas-price", Category: category, Value: "100gwei",
		Usage: "The most that a slash may pay for a unit of gas.",
	}

	ownFlags = []cli.Flag{
		discoveryFlag, contractFlag, keyFlag, keyPasswordFlag, portFlag, rpcFlag, seedModeFlag, thetaFlag, degreeFlag,
		allowPrivateFlag, provingKeysFlag, allowDevKeysFlag, statusHostFlag, statusPortFlag, walletFlag,
		walletPasswordFlag, maxFeeFlag, cpuShareFlag, forgiveFlag, allowReadableKeyFlag,
	}
)
