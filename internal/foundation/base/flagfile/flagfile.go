// Package flagfile reads flags from a YAML file. Parse returns the file's settings with their line numbers, and Apply
// sets each as a flag, unless the command line or the environment has set it.
package flagfile

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"
	"gopkg.in/yaml.v3"

	"github.com/aetherweave/aetherweave/internal/foundation/base/blankflag"
)

// Setting is one key of the file.
type Setting struct {
	Name  string
	Line  int
	Value *yaml.Node
}

// Parse returns the settings in a file's text. It keeps each value as it was typed, because YAML would take an address
// for a number.
func Parse(path, text string) (settings []Setting, err error) {
	var document yaml.Node
	if err := yaml.Unmarshal([]byte(text), &document); err != nil {
		return nil, fmt.Errorf("%s, %w", path, err)
	}
	if len(document.Content) == 0 {
		return nil, nil
	}
	top := document.Content[0]
	if top.Kind != yaml.MappingNode && top.Tag != "!!null" {
		return nil, fmt.Errorf(`%s, line %d: expected lines of the form "flag: value"`, path, top.Line)
	}
	for pair := range slices.Chunk(top.Content, 2) {
		settings = append(settings, Setting{Name: pair[0].Value, Line: pair[0].Line, Value: resolved(pair[1])})
	}
	return settings, nil
}

func resolved(value *yaml.Node) *yaml.Node {
	if value.Kind == yaml.AliasNode {
		return value.Alias
	}
	return value
}

// Plain returns the name of the flag that a key such as "--Status_Port" was meant to be.
func (s Setting) Plain() string {
	name := strings.TrimLeft(strings.TrimSpace(s.Name), "-")
	return strings.ReplaceAll(strings.ToLower(name), "_", "-")
}

// Fault adds the file, the line and the key to an error.
func (s Setting) Fault(path string, err error) error {
	return fmt.Errorf("%s, line %d: %q %w", path, s.Line, s.Name, err)
}

// Apply sets the flag, unless the command line or the environment has.
func (s Setting) Apply(c *cli.Context) error {
	if blankflag.Given(c, s.Name) {
		return nil
	}
	values := []*yaml.Node{s.Value}
	if _, isList := c.Value(s.Name).(cli.StringSlice); isList && s.Value.Kind == yaml.SequenceNode {
		values = s.Value.Content
	}
	for _, value := range values {
		if err := set(c, s.Name, resolved(value)); err != nil {
			return err
		}
	}
	return nil
}

func set(c *cli.Context, name string, value *yaml.Node) error {
	if value.Kind != yaml.ScalarNode || value.Tag == "!!null" {
		return errors.New("needs one value")
	}
	text := strings.TrimSpace(value.Value)
	// Decode the value as a YAML boolean, which also accepts "yes" and "off".
	if on, isBool := c.Value(name).(bool); isBool && value.Decode(&on) == nil {
		text = fmt.Sprint(on)
	}
	if c.Set(name, text) != nil {
		return fmt.Errorf("cannot be %q", text)
	}
	return nil
}
