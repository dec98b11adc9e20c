package cli

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os/signal"
	"text/tabwriter"

	"github.com/urfave/cli/v2"

	"github.com/aetherweave/aetherweave/internal/foundation/base/blankflag"
	"github.com/aetherweave/aetherweave/internal/foundation/base/flagpath"
	"github.com/aetherweave/aetherweave/internal/foundation/base/repeatflag"
	"github.com/aetherweave/aetherweave/internal/foundation/base/unattended"
	"github.com/aetherweave/aetherweave/internal/foundation/base/version"
)

// Main runs the command in args, and returns the exit code. Results go to stdout. Progress, questions and errors go to
// stderr.
func Main(args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	ctx, stop := signal.NotifyContext(context.Background(), unattended.StopSignals()...)
	defer stop()
	blankflag.UnsetEnvironment("AETHERWEAVE_")
	app := &cli.App{
		Name:                 "aetherweave",
		Usage:                "keys, stakes, bootnodes, devnets and simulations for stake-backed peer discovery",
		Version:              version.String(),
		Commands:             []*cli.Command{keyCommand(), stakeCommand(), contractCommand(), nodeCommand(), doctorCommand(), statusCommand(), devnetCommand(), paramsCommand(), simCommand()},
		EnableBashCompletion: true,
		HideHelpCommand:      true,
		Action:               chooseCommand,
		OnUsageError:         usageError,
		ExitErrHandler:       func(*cli.Context, error) {},
		Reader:               stdin, Writer: stdout, ErrWriter: stderr,
	}
	finish(app.Commands)
	if err := app.RunContext(ctx, args); err != nil {
		printFailure(err, args, stdout, stderr)
		return 1
	}
	return 0
}

// finish gives every command --json, and the same handling of mistakes.
func finish(commands []*cli.Command) {
	for _, command := range commands {
		command.OnUsageError, command.HideHelpCommand = usageError, true
		finish(command.Subcommands)
		if command.Action == nil {
			command.Action = chooseCommand
			continue
		}
		command.Flags = append(command.Flags, &cli.BoolFlag{Name: "json", Usage: "print only JSON on standard output", DisableDefaultText: true})
		command.Before = func(c *cli.Context) error {
			if c.Args().Present() && command.ArgsUsage == "" && command.Command(c.Args().First()) == nil {
				return usageError(c, fmt.Errorf("unexpected argument %q", c.Args().First()), true)
			}
			if err := repeatflag.Check(c, func(string) bool { return true }); err != nil {
				return usageError(c, err, true)
			}
			// The config file may fill in a flag that is blank, so the flags are settled after it has been read.
			if c.String("config-file") != "" {
				return flagpath.ExpandFlags(c)
			}
			return settleFlags(c)
		}
	}
}

func settleFlags(c *cli.Context) error {
	// A blank --out asks the simulator for no files.
	if err := blankflag.Settle(c, func(name string) bool { return name == "out" }); err != nil {
		return withCode(codeUsage, err)
	}
	return flagpath.ExpandFlags(c)
}

func chooseCommand(c *cli.Context) error {
	if c.Args().Present() {
		return usageError(c, fmt.Errorf("unknown command %q", c.Args().First()), true)
	}
	return cli.ShowSubcommandHelp(c)
}

func usageError(c *cli.Context, err error, _ bool) error {
	return failf(codeUsage, "%w: see '%s --help'", err, c.Command.HelpName)
}

// required returns a flag's value, and fails if it is empty. It replaces urfave/cli's own check, which prints the help
// to standard output.
func required(c *cli.Context, name string) (string, error) {
	if c.String(name) == "" {
		return "", failf(codeUsage, "--%s is required", name)
	}
	return c.String(name), nil
}

// row is a label and its value.
type row [2]string

// report prints a result as JSON, or else as rows.
func report[Result any](c *cli.Context, result Result, rows ...row) error {
	if c.Bool("json") {
		return writeJSON(c.App.Writer, result)
	}
	return writeRows(c.App.Writer, rows)
}

func writeJSON[Result any](w io.Writer, result Result) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(result)
}

func writeRows(w io.Writer, rows []row) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for _, r := range rows {
		fmt.Fprintf(table, "%s\t%s\n", r[0], r[1])
	}
	return table.Flush()
}

func note(c *cli.Context, format string, arguments ...any) {
	fmt.Fprintf(c.App.ErrWriter, format+"\n", arguments...)
}
