package options

import (
	"errors"
	"fmt"
	"strings"

	"github.com/OffchainLabs/prysm/v6/cmd"
	"github.com/urfave/cli/v2"
	"gopkg.in/yaml.v3"

	"github.com/aetherweave/aetherweave/internal/foundation/base/flagfile"
	"github.com/aetherweave/aetherweave/internal/foundation/base/flagpath"
	"github.com/aetherweave/aetherweave/internal/foundation/base/textfile"
)

// LoadConfigFile applies --config-file. It reads AetherWeave's flags itself, as the text that was typed, and then lets
// Prysm read the rest.
//
// Prysm's reader would parse an address as a number. It would also ignore a misspelt key, and a misspelt contract flag
// would leave the node unprotected.
func LoadConfigFile(c *cli.Context, all []cli.Flag) error {
	path := flagpath.Expand(c.String(cmd.ConfigFileFlag.Name))
	if path == "" || strings.Contains(path, "://") {
		return cmd.LoadFlagsFromConfig(c, all)
	}
	text, err := textfile.ReadWithComments(path)
	if err != nil {
		return err
	}
	settings, err := flagfile.Parse(path, text)
	if err != nil {
		return err
	}
	lines := map[string]int{}
	for _, setting := range settings {
		if line, repeated := lines[setting.Name]; repeated && isOurs(setting.Name) {
			return setting.Fault(path, fmt.Errorf("is also set in line %d", line))
		}
		lines[setting.Name] = setting.Line
		if err := applyIfOurs(c, setting); err != nil {
			return setting.Fault(path, err)
		}
	}
	done, err := pipeToPrysm(c, cmd.ConfigFileFlag.Name, text)
	if err != nil {
		return err
	}
	defer done()
	err = cmd.LoadFlagsFromConfig(c, all)
	for _, setting := range settings {
		if err != nil && strings.Contains(err.Error(), "'"+setting.Name+"'") {
			return fmt.Errorf("%s, line %d: %w", path, setting.Line, err)
		}
	}
	return err
}

// applyIfOurs applies a setting of one of AetherWeave's flags, and refuses a misspelt one. It also accepts a single
// value for bootstrap-node, where Prysm requires a list.
func applyIfOurs(c *cli.Context, setting flagfile.Setting) error {
	plain := setting.Plain()
	ours := isOurs(plain)
	oneContact := setting.Name == cmd.BootstrapNode.Name && setting.Value.Kind == yaml.ScalarNode
	switch {
	case ours && plain != setting.Name:
		return fmt.Errorf("should be %q", plain)
	case !ours && strings.HasPrefix(plain, "aetherweave"):
		return errors.New("is not a flag: see --help")
	case oneContact && !c.IsSet(setting.Name):
		return c.Set(setting.Name, strings.TrimSpace(setting.Value.Value))
	case ours:
		return setting.Apply(c)
	}
	return nil
}
