package options

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/OffchainLabs/prysm/v6/cmd"
	"github.com/urfave/cli/v2"
	"gopkg.in/yaml.v3"

	"github.com/aetherweave/aetherweave/internal/textfile"
)

// LoadConfigFile applies --config-file. Prysm's reader takes an address for a number, and passes over
// a misspelt key, which for the contract's would leave the node unprotected. So our flags are read
// first, as the text that was typed.
func LoadConfigFile(c *cli.Context, all []cli.Flag) error {
	if path := c.String(cmd.ConfigFileFlag.Name); path != "" && !strings.Contains(path, "://") {
		text, err := textfile.Read(path)
		if err != nil {
			return err
		}
		if err := applyConfig(c, text); err != nil {
			return fmt.Errorf("%s, %w", path, err)
		}
	}
	return cmd.LoadFlagsFromConfig(c, all)
}

func applyConfig(c *cli.Context, text string) error {
	var document yaml.Node
	if err := yaml.Unmarshal([]byte(text), &document); err != nil || len(document.Content) == 0 {
		return err
	}
	top := document.Content[0]
	if top.Kind != yaml.MappingNode && top.Tag != "!!null" {
		return fmt.Errorf(`line %d: expected lines of the form "flag: value"`, top.Line)
	}
	for pair := range slices.Chunk(top.Content, 2) {
		if err := applySetting(c, pair[0].Value, pair[1]); err != nil {
			return fmt.Errorf("line %d: %q %w", pair[0].Line, pair[0].Value, err)
		}
	}
	return nil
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
	if on := false; key == allowPrivateFlag.Name || key == allowDevKeysFlag.Name {
		if value.Decode(&on) == nil { // which knows "yes" and "off"
			text = fmt.Sprint(on)
		}
	}
	if c.Set(key, text) != nil {
		return fmt.Errorf("cannot be %q", text)
	}
	return nil
}
