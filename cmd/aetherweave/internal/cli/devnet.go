package cli

import (
	"errors"
	"math"
	"os"
	"path/filepath"

	"github.com/sirupsen/logrus"
	"github.com/urfave/cli/v2"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/testing/devnet"
)

func devnetCommand() *cli.Command {
	return &cli.Command{Name: "devnet", Usage: "run a local chain whose nodes find each other by stake", Action: runDevnet, Flags: []cli.Flag{
		&cli.StringFlag{Name: "dir", Usage: "`DIR` for data, logs and devnet.json; an earlier devnet in it is replaced", DefaultText: "a new temporary one"},
		&cli.IntFlag{Name: "nodes", Value: 4, Usage: "honest staked nodes"},
		&cli.IntFlag{Name: "cheaters", Usage: "staked nodes that send two batches, and get slashed"},
		&cli.IntFlag{Name: "guests", Usage: "nodes without stake"},
		&cli.IntFlag{Name: "stock", Usage: "unmodified Prysm nodes; ours then run in hybrid mode"},
		&cli.IntFlag{Name: "companions", Usage: "unmodified Prysm nodes without a bootnode, each with a staked 'aetherweave node'"},
		&cli.IntFlag{Name: "strangers", Usage: "free keys that lay siege to the devnet's own nodes"},
		&cli.BoolFlag{Name: "bootnode", Usage: "make an unstaked 'aetherweave node' the only contact"},
		&cli.IntFlag{Name: "spares", Usage: "nodes without stake to set up but not start"},
		&cli.BoolFlag{Name: "no-contacts", Usage: "give no node a bootstrap contact, as a control"},
		&cli.StringFlag{Name: "seed-mode", Value: "private", Usage: "private, full or open"},
		&cli.BoolFlag{Name: "fulu", Usage: "cross the Fulu fork at epoch 1 and a blob fork at epoch 2; finality then takes 5 minutes"},
		&cli.BoolFlag{Name: "until-finalized", Usage: "exit 0 once every node but the cheaters has finalized"},
		&cli.DurationFlag{Name: "deadline", Usage: "with --until-finalized, fail after this long", DefaultText: "4 minutes more than it should take once the nodes are up"},
		&cli.UintFlag{Name: "page-port", Usage: "loopback `PORT` of the live page", DefaultText: "a free one"},
		&cli.StringFlag{Name: "bin-dir", Usage: "`DIR` with beacon-chain, geth and validator", DefaultText: "those installed with this program"},
	}}
}

func runDevnet(c *cli.Context) (err error) {
	if c.Uint("page-port") > math.MaxUint16 {
		return errors.New("--page-port must be at most 65535")
	}
	cfg := devnet.Config{
		PagePort: uint16(c.Uint("page-port")),
		Dir:      c.String("dir"), BinDir: c.String("bin-dir"),
		Nodes: c.Int("nodes"), Cheaters: c.Int("cheaters"), Guests: c.Int("guests"), Stock: c.Int("stock"), Spares: c.Int("spares"),
		Companions: c.Int("companions"), Strangers: c.Int("strangers"), Bootnode: c.Bool("bootnode"),
		NoContacts: c.Bool("no-contacts"), SeedMode: aetherweave.SeedMode(c.String("seed-mode")), Fulu: c.Bool("fulu"),
		UntilFinalized: c.Bool("until-finalized"), Deadline: c.Duration("deadline"), Progress: c.App.Writer,
	}
	if c.Bool("json") {
		cfg.Progress, cfg.Ready = c.App.ErrWriter, func(manifest *devnet.Manifest) { _ = writeJSON(c.App.Writer, manifest) }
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
		defer os.Remove(cfg.Dir) // only if nothing was started
	}
	logrus.SetLevel(logrus.ErrorLevel) // Prysm's genesis code chatters
	return devnet.Run(c.Context, cfg)
}

// helperDir is where `make install` has put geth and the validator, or else this program's directory.
func helperDir() (string, error) {
	self, err := os.Executable()
	if err == nil {
		self, err = filepath.EvalSymlinks(self)
	}
	installed := filepath.Join(self, "../../libexec/aetherweave")
	if _, missing := os.Stat(installed); missing == nil {
		return installed, err
	}
	return filepath.Dir(self), err
}
