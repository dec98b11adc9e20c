package options

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/OffchainLabs/prysm/v6/cmd"
	"github.com/urfave/cli/v2"
	"gopkg.in/yaml.v3"

	"github.com/aetherweave/aetherweave/internal/base/flagpath"
	"github.com/aetherweave/aetherweave/internal/base/textfile"
)

// LoadConfigFile applies --config-file. Prysm's reader takes an address for a number, and passes over
// a misspelt key, which for the contract's would leave the node unprotected. So our flags are read
// first, as the text that was typed.
func LoadConfigFile(c *cli.Context, all []cli.Flag) error {
	path := flagpath.Expand(c.String(cmd.ConfigFileFlag.Name))
	if path == "" || strings.Contains(path, "://") {
		return cmd.LoadFlagsFromConfig(c, all)
	}
	text, err := textfile.ReadWithComments(path)
	if err != nil {
		return err
	}
	settings, err := parseSettings(path, text)
	if err != nil {
		return err
	}
	for pair := range slices.Chunk(settings, 2) {
		if err := applySetting(c, pair[0].Value, pair[1]); err != nil {
			return fmt.Errorf("%s, line %d: %q %w", path, pair[0].Line, pair[0].Value, err)
		}
	}
	done, err := handOver(c, cmd.ConfigFileFlag.Name, text)
	if err != nil {
		return err
	}
	defer done()
	err = cmd.LoadFlagsFromConfig(c, all)
	for pair := range slices.Chunk(settings, 2) {
		if err != nil && strings.Contains(err.Error(), "'"+pair[0].Value+"'") {
			return fmt.Errorf("%s, line %d: %w", path, pair[0].Line, err)
		}
	}
	return err
}

// parseSettings returns keys and their values in turn.
func parseSettings(path, text string) ([]*yaml.Node, error) {
	var document yaml.Node
	if err := yaml.Unmarshal([]byte(text), &document); err != nil {
		return nil, fmt.Errorf("%s, %w", path, err)
	} else if len(document.Content) == 0 {
		return nil, nil
	}
	top := document.Content[0]
	if top.Kind != yaml.MappingNode && top.Tag != "!!null" {
		return nil, fmt.Errorf(`%s, line %d: expected lines of the form "flag: value"`, path, top.Line)
	}
	return top.Content, nil
}

func applySetting(c *cli.Context, key string, value *yaml.Node) error {
	if value.Kind == yaml.AliasNode {
		value = value.Alias
	}
	plain := strings.ReplaceAll(strings.ToLower(strings.TrimLeft(strings.TrimSpace(key), "-")), "_", "-")
	ours := slices.ContainsFunc(ownFlags, func(flag cli.Flag) bool { return flag.Names()[0] == plain })
	oneContact := key == cmd.BootstrapNode.Name && value.Kind == yaml.ScalarNode
	switch {
	case ours && plain != key:
		return fmt.Errorf("should be %q", plain)
	case !ours && strings.HasPrefix(plain, "aetherweave"):
		return errors.New("is not a flag: see --help")
	case (!ours && !oneContact) || c.IsSet(key):
		return nil
	case value.Kind != yaml.ScalarNode || (ours && value.Tag == "!!null"):
		return errors.New("needs one value")
	}
	text := strings.TrimSpace(value.Value)
	if on := false; key == allowPrivateFlag.Name || key == allowDevKeysFlag.Name || key == allowReadableKeyFlag.Name {
		if value.Decode(&on) == nil { // which knows "yes" and "off"
			text = fmt.Sprint(on)
		}
	}
	if c.Set(key, text) != nil {
		return fmt.Errorf("cannot be %q", text)
	}
	return nil
}
