package cli

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"math"
	"os"

	"github.com/urfave/cli/v2"

	"github.com/aetherweave/aetherweave/internal/foundation/base/devnetcall"
)

func devnetCommand() *cli.Command {
	return &cli.Command{Name: "devnet", Usage: "run a local chain whose nodes find each other by stake", Action: runDevnet, Subcommands: []*cli.Command{eclipseCommand()}, Flags: []cli.Flag{
		&cli.StringFlag{Name: "dir", Usage: "`DIR` for data, logs and devnet.json; an earlier devnet in it is replaced", DefaultText: "a new temporary one"},
		&cli.IntFlag{Name: "nodes", Value: 4, Usage: "honest staked nodes"},
		&cli.IntFlag{Name: "cheaters", Usage: "staked nodes that commit twice in one round, and get slashed"},
		&cli.IntFlag{Name: "guests", Usage: "nodes without stake"},
		&cli.IntFlag{Name: "stock", Usage: "unmodified Prysm nodes; ours then run in hybrid mode"},
		&cli.IntFlag{Name: "companions", Usage: "unmodified Prysm nodes without a bootnode, each with a staked 'aetherweave node'"},
		&cli.IntFlag{Name: "strangers", Usage: "free keys that lay siege to the devnet's own nodes"},
		&cli.BoolFlag{Name: "bootnode", Usage: "make an unstaked 'aetherweave node' the only contact"},
		&cli.IntFlag{Name: "spares", Usage: "nodes without stake to set up but not start"},
		&cli.BoolFlag{Name: "no-contacts", Usage: "give no node a bootstrap contact, as a control"},
		&cli.StringFlag{Name: "seed-mode", Value: "private", Usage: "private, full or open"},
		&cli.BoolFlag{Name: "fulu", Usage: "cross the Fulu fork at the beacon chain's epoch 1, and a blob fork at epoch 2; finality then takes 5 minutes"},
		&cli.BoolFlag{Name: "until-finalized", Usage: "exit 0 once every node but the cheaters has finalized"},
		&cli.DurationFlag{Name: "deadline", Usage: "with --until-finalized, fail after this long", DefaultText: "4 minutes more than it should take once the nodes are up"},
		&cli.UintFlag{Name: "page-port", Usage: "loopback `PORT` of the live page", DefaultText: "a free one"},
		&cli.StringFlag{Name: "bin-dir", Usage: "`DIR` with beacon-chain, geth and validator", DefaultText: "those installed with this program"},
	}}
}

func eclipseCommand() *cli.Command {
	return &cli.Command{Name: "eclipse", Usage: "cut a node of a running devnet off from the others", ArgsUsage: "NODE", Action: runEclipse, Flags: []cli.Flag{
		&cli.StringFlag{Name: "dir", Value: "build/devnet", Usage: "the devnet's `DIR`"},
		&cli.BoolFlag{Name: "heal", Usage: "let it reach them again"},
	}}
}

func runEclipse(c *cli.Context) error {
	if !c.Args().Present() {
		return usageError(c, errors.New("name a node, such as node-2"), true)
	}
	if err := parseTrailingFlags(c); err != nil {
		return usageError(c, err, true)
	}
	heal := c.Bool("heal")
	request := devnetcall.Request{Eclipse: &devnetcall.Eclipse{Dir: c.String("dir"), Node: c.Args().First(), Heal: heal}}
	var name string
	if err := callDevnet(c, request, func(event devnetcall.Event) { name = event.Node }); err != nil {
		return err
	}
	result := struct {
		Node     string `json:"node"`
		Eclipsed bool   `json:"eclipsed"`
	}{name, !heal}
	if heal {
		return report(c, result, row{name, "can reach the other nodes again"})
	}
	return report(c, result, row{name, "is cut off. Its alarm rises within half a minute. Add --heal to end that."})
}

// parseTrailingFlags parses the flags that follow the first argument, where urfave/cli stops parsing.
func parseTrailingFlags(c *cli.Context) (err error) {
	set := flag.NewFlagSet(c.Command.Name, flag.ContinueOnError)
	set.SetOutput(io.Discard)
	for _, known := range c.Command.Flags {
		err = errors.Join(err, known.Apply(set))
	}
	if err := errors.Join(err, set.Parse(c.Args().Tail())); err != nil {
		return err
	}
	if set.NArg() > 0 {
		return fmt.Errorf("unexpected argument %q", set.Arg(0))
	}
	set.Visit(func(given *flag.Flag) { err = errors.Join(err, c.Set(given.Name, given.Value.String())) })
	return errors.Join(err, settleFlags(c))
}

func runDevnet(c *cli.Context) (err error) {
	if c.Uint("page-port") > math.MaxUint16 {
		return errors.New("--page-port must be at most 65535")
	}
	cfg := devnetcall.Run{
		PagePort: uint16(c.Uint("page-port")),
		Dir:      c.String("dir"), BinDir: c.String("bin-dir"),
		Nodes: c.Int("nodes"), Cheaters: c.Int("cheaters"), Guests: c.Int("guests"), Stock: c.Int("stock"), Spares: c.Int("spares"),
		Companions: c.Int("companions"), Strangers: c.Int("strangers"), Bootnode: c.Bool("bootnode"),
		NoContacts: c.Bool("no-contacts"), SeedMode: c.String("seed-mode"), Fulu: c.Bool("fulu"),
		UntilFinalized: c.Bool("until-finalized"), Deadline: c.Duration("deadline"),
	}
	if cfg.BinDir == "" {
		if cfg.BinDir, err = helperDir(); err != nil {
			return err
		}
	}
	if cfg.Dir == "" {
		if cfg.Dir, err = os.MkdirTemp("", "aetherweave-devnet-"); err != nil {
			return err
		}
		defer os.Remove(cfg.Dir) // removes it only if it is empty
	}
	progress := c.App.Writer
	if c.Bool("json") {
		progress = c.App.ErrWriter
	}
	return callDevnet(c, devnetcall.Request{Run: &cfg}, func(event devnetcall.Event) {
		fmt.Fprint(progress, event.Progress)
		if event.Manifest != nil && c.Bool("json") {
			_ = writeJSON(c.App.Writer, event.Manifest) // devnet.json has the manifest too
		}
	})
}
