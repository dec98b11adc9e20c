// Package blankflag handles the blank flags and environment variables that an unset shell variable leaves behind. It
// treats them as not given.
package blankflag

import (
	"fmt"
	"os"
	"strings"

	"github.com/urfave/cli/v2"
)

// UnsetEnvironment drops the blank variables with that prefix. Call it before flags are parsed.
func UnsetEnvironment(prefix string) {
	for _, entry := range os.Environ() {
		if name, value, _ := strings.Cut(entry, "="); strings.HasPrefix(name, prefix) && isBlank(value) {
			_ = os.Unsetenv(name) // it fails only for a name that cannot be set
		}
	}
}

// Given is like cli.Context.IsSet, except that a blank text or an empty list does not count as set.
func Given(c *cli.Context, name string) bool {
	if list, isList := c.Value(name).(cli.StringSlice); isList && len(list.Value()) == 0 {
		return false
	}
	text, isText := c.Value(name).(string)
	return c.IsSet(name) && (!isText || !isBlank(text))
}

// Settle resets each blank text flag to its default, unless keeps reports that a blank has a meaning for that flag. A
// blank data directory is an error, because the default one would give the node another key.
func Settle(c *cli.Context, keeps func(name string) bool) error {
	for _, flag := range c.Command.Flags {
		name := flag.Names()[0]
		text, isText := c.Value(name).(string)
		described, hasDefault := flag.(cli.DocGenerationFlag)
		switch {
		case !isText || !hasDefault:
		case strings.HasPrefix(text, "--"):
			return fmt.Errorf("--%s has no value, and has taken the next flag for one: is a shell variable unset?", name)
		case !isBlank(text) || keeps(name):
		case name == "datadir":
			return fmt.Errorf("--%s is blank: name a directory", name)
		case c.IsSet(name):
			if err := c.Set(name, described.GetValue()); err != nil {
				return err
			}
		}
	}
	return nil
}

func isBlank(text string) bool { return strings.TrimSpace(text) == "" }
