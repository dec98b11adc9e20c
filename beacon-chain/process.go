package beaconchain

import (
	"fmt"
	"os"
	runtimedebug "runtime/debug"

	"github.com/OffchainLabs/prysm/v6/cmd"
	"github.com/OffchainLabs/prysm/v6/cmd/beacon-chain/flags"
	"github.com/OffchainLabs/prysm/v6/config/features"
	"github.com/OffchainLabs/prysm/v6/io/logs"
	"github.com/OffchainLabs/prysm/v6/monitoring/journald"
	"github.com/OffchainLabs/prysm/v6/runtime/debug"
	"github.com/OffchainLabs/prysm/v6/runtime/fdlimits"
	prefixed "github.com/OffchainLabs/prysm/v6/runtime/logging/logrus-prefixed-formatter"
	fluentd "github.com/joonix/log"
	"github.com/sirupsen/logrus"
	"github.com/urfave/cli/v2"
	"golang.org/x/term"

	"github.com/aetherweave/aetherweave/beacon-chain/internal/logging"
	"github.com/aetherweave/aetherweave/beacon-chain/internal/options"
	"github.com/aetherweave/aetherweave/internal/foundation/base/flagpath"
	"github.com/aetherweave/aetherweave/internal/foundation/base/unattended"
)

// timestampLayout is the same as stock Prysm's, so that tools which parse its log keep working.
const timestampLayout = "2006-01-02 15:04:05.00"

// prepareProcess applies the flags that Prysm leaves to its main package.
func prepareProcess(c *cli.Context, all []cli.Flag) error {
	unattended.IgnoreTerminal()
	logrus.SetOutput(&unattended.Writer{Out: os.Stderr})
	logging.MaskCredentials()
	if err := options.RefuseRepeats(c); err != nil {
		return err
	}
	if err := options.LoadConfigFile(c, all); err != nil {
		return fmt.Errorf("--%s: %w", cmd.ConfigFileFlag.Name, err)
	}
	if c.IsSet(flags.SetGCPercent.Name) {
		runtimedebug.SetGCPercent(c.Int(flags.SetGCPercent.Name))
	}
	for _, step := range []func(*cli.Context) error{
		options.SettleBlanks,
		flagpath.ExpandFlags,
		setLogLevel,
		setLogFormat,
		cmd.ValidateNoArgs,
		features.ValidateNetworkFlags,
		func(c *cli.Context) error { return cmd.ExpandSingleEndpointIfFile(c, flags.ExecutionEngineEndpoint) },
		debug.Setup,
	} {
		if err := step(c); err != nil {
			return err
		}
	}
	return fdlimits.SetMaxFdLimits()
}

func setLogFormat(c *cli.Context) (err error) {
	file := c.String(cmd.LogFileName.Name)
	switch format := c.String(cmd.LogFormat.Name); format {
	case "text":
		// The terminal is detected here, because the formatter cannot see it through the writer that wraps stderr.
		onTerminal := term.IsTerminal(int(os.Stderr.Fd()))
		logrus.SetFormatter(&prefixed.TextFormatter{
			FullTimestamp: true, TimestampFormat: timestampLayout,
			ForceFormatting: onTerminal, ForceColors: onTerminal, DisableColors: file != "",
		})
	case "json":
		logrus.SetFormatter(&logrus.JSONFormatter{TimestampFormat: timestampLayout})
	case "fluentd":
		logrus.SetFormatter(fluentd.NewFormatter(fluentd.DisableTimestampFormat))
	case "journald":
		err = journald.Enable()
	default:
		err = fmt.Errorf("unknown --%s %q: use text, json, fluentd or journald", cmd.LogFormat.Name, format)
	}
	if err == nil && file != "" {
		if err := logs.ConfigurePersistentLogging(file); err != nil {
			logrus.WithError(err).Error("Cannot log to the file")
		}
	}
	return err
}

func setLogLevel(c *cli.Context) error {
	level, err := logrus.ParseLevel(c.String(cmd.VerbosityFlag.Name))
	if err != nil {
		return fmt.Errorf("--%s: %w", cmd.VerbosityFlag.Name, err)
	}
	logrus.SetLevel(level)
	logging.CaptureLibraries()
	return nil
}

// expandingPaths makes Prysm's subcommands expand a ~ in their path flags, as the main command does.
func expandingPaths(commands ...*cli.Command) []*cli.Command {
	for _, command := range commands {
		expandingPaths(command.Subcommands...)
		before := command.Before
		command.Before = func(c *cli.Context) error {
			if err := flagpath.ExpandFlags(c); err != nil || before == nil {
				return err
			}
			return before(c)
		}
	}
	return commands
}
