package cli

import (
	"io/fs"
	"maps"
	"math"
	"os"
	"slices"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/contracts"
	"github.com/aetherweave/aetherweave/contracts/genesis"
	"github.com/aetherweave/aetherweave/internal/foundation/base/typed"
	"github.com/aetherweave/aetherweave/internal/foundation/base/units"
)

func parameterFlags() []cli.Flag {
	p := contracts.DefaultParameters([32]byte{})
	duration := func(name string, seconds uint32, usage string) cli.Flag {
		return &cli.DurationFlag{Name: name, Value: time.Duration(seconds) * time.Second, Usage: usage}
	}
	return []cli.Flag{
		&cli.StringFlag{Name: "stake-unit", Value: units.FormatEther(p.StakeUnit), Usage: "the `AMOUNT` of every deposit"},
		duration("epoch", p.EpochLength, "the length of a stake epoch, which is how often the stake root changes"),
		duration("freeze", p.FreezeLength, "the last part of each stake epoch, in which deposits and unstakes wait"),
		duration("withdrawal-delay", p.WithdrawalDelay, "how long a stake stays slashable once no accepted root holds it"),
		duration("round", p.RoundLength, "how often nodes send heartbeats"),
		duration("record-expiry", p.RecordExpiry, "how long a record is good for"),
		&cli.UintFlag{Name: "s", Value: uint(p.TableFactor), Usage: "tables hold s√n records"},
		&cli.UintFlag{Name: "d", Value: uint(p.AcceptedRoots), Usage: "how many of the latest roots are accepted"},
		&cli.StringFlag{Name: "proving-keys", Usage: "`DIR` with a ceremony's keys", DefaultText: "the development keys"},
	}
}

func contractCommand() *cli.Command {
	return &cli.Command{Name: "contract", Usage: "create or inspect a network's staking contract", Subcommands: []*cli.Command{
		{Name: "show", Usage: "print every parameter of a contract", Action: showContract, Flags: []cli.Flag{rpcFlag(), contractFlag()}},
		{Name: "deploy", Usage: "deploy the contract and its hasher on a running chain", Action: deployContract, Flags: slices.Concat(
			[]cli.Flag{rpcFlag()}, payerFlags(), parameterFlags(),
			[]cli.Flag{&cli.BoolFlag{Name: "allow-dev-keys", Usage: "deploy with the development keys on a public chain"}})},
		{Name: "genesis", Usage: "print accounts that preload the contract, with active stakes, in a genesis file", Action: printGenesis, Flags: append(parameterFlags(),
			&cli.StringSliceFlag{Name: "stake-id", Usage: "a stake's `ID`; repeat for each"},
			&cli.StringFlag{Name: "owner", Usage: "the `ADDRESS` that owns the stakes"},
			&cli.Int64Flag{Name: "time", Usage: "Unix `TIME` from which the stakes are active, not after the genesis block's", DefaultText: "now"})},
	}}
}

func readParameters(c *cli.Context) (p contracts.StakingParameters, err error) {
	if p.StakeUnit, err = units.ParseAmount(c.String("stake-unit")); err != nil {
		return p, failf(codeUsage, "--stake-unit: %w", err)
	}
	for name, seconds := range map[string]*uint32{
		"epoch": &p.EpochLength, "freeze": &p.FreezeLength, "withdrawal-delay": &p.WithdrawalDelay,
		"round": &p.RoundLength, "record-expiry": &p.RecordExpiry,
	} {
		d := c.Duration(name)
		if d < 0 || d%time.Second != 0 || d/time.Second > math.MaxUint32 {
			return p, failf(codeUsage, "--%s must be a whole number of seconds, below 136 years", name)
		}
		*seconds = uint32(d / time.Second)
	}
	for name, count := range map[string]*uint8{"s": &p.TableFactor, "d": &p.AcceptedRoots} {
		if c.Uint(name) > math.MaxUint8 {
			return p, failf(codeUsage, "--%s must be at most %d", name, math.MaxUint8)
		}
		*count = uint8(c.Uint(name))
	}
	var provingKeys fs.FS
	if dir := c.String("proving-keys"); dir != "" {
		provingKeys = os.DirFS(dir)
	}
	p.VerifyingKeysHash, err = aetherweave.KeysHash(provingKeys)
	return p, err
}

func printGenesis(c *cli.Context) error {
	parameters, err := readParameters(c)
	if err != nil {
		return err
	}
	var stakes []genesis.Stake
	for _, text := range c.StringSlice("stake-id") {
		var stake genesis.Stake
		if stake.ID, err = typed.Hash(text); err != nil {
			return failf(codeUsage, "--stake-id: %w", err)
		}
		if stake.Owner, err = addressFlag(c, "owner"); err != nil {
			return err
		}
		stakes = append(stakes, stake)
	}
	activeFrom := time.Now()
	if c.IsSet("time") {
		activeFrom = time.Unix(c.Int64("time"), 0)
	}
	alloc, err := genesis.Alloc(parameters, activeFrom, stakes)
	if err != nil {
		return err
	}
	if len(stakes) > 0 {
		if err := requireSpendable(stakes[0].Owner, slices.Collect(maps.Keys(alloc))...); err != nil {
			return err
		}
	}
	note(c, "Add these accounts to the genesis file's alloc. The contract is at %s, with %d stakes.", genesis.Address(), len(stakes))
	return writeJSON(c.App.Writer, alloc)
}
