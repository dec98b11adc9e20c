// Package flagpath expands a leading ~ in paths where the shell does not: after an equals sign, in the environment or
// in a config file.
package flagpath

import (
	"os"
	"os/user"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"
)

// Expand replaces a leading ~ or ~USER with the home directory. A path that exists as it is written is not changed,
// because 0.1.0 took it literally and may have stored a key there.
func Expand(path string) string {
	if !strings.HasPrefix(path, "~") {
		return path
	}
	if _, err := os.Lstat(path); err == nil {
		return path
	}
	name, rest, _ := strings.Cut(path[1:], "/")
	home, err := homeOf(name)
	if err != nil {
		return path
	}
	return filepath.Join(home, rest)
}

// DefaultDataDir is Prysm's default for --datadir, so that both programs find the same key. It is empty for a user
// without a home.
func DefaultDataDir() string {
	home, err := homeOf("")
	switch {
	case err != nil:
		return ""
	case runtime.GOOS == "darwin":
		return filepath.Join(home, "Library", "Eth2")
	}
	return filepath.Join(home, ".eth2")
}

func homeOf(name string) (string, error) {
	if name != "" {
		return homeIn(user.Lookup(name))
	}
	if home, err := os.UserHomeDir(); err == nil {
		return home, nil
	}
	// systemd sets no HOME for a service that runs as root.
	return homeIn(user.Current())
}

func homeIn(account *user.User, err error) (string, error) {
	if err != nil {
		return "", err
	}
	return account.HomeDir, nil
}

// ExpandFlags expands every flag of the running command. Only a path begins with a tilde, so it needs no list of the
// flags that hold paths.
func ExpandFlags(c *cli.Context) error {
	for _, flag := range c.Command.Flags {
		if err := expandFlag(c, flag.Names()[0]); err != nil {
			return err
		}
	}
	return nil
}

func expandFlag(c *cli.Context, name string) error {
	switch value := c.Value(name).(type) {
	case string:
		if expanded := Expand(value); expanded != value {
			return c.Set(name, expanded)
		}
	case cli.StringSlice:
		var expanded []string
		for _, entry := range value.Value() {
			expanded = append(expanded, Expand(entry))
		}
		if !slices.Equal(expanded, value.Value()) {
			// The serialized form replaces the list, where a plain value would be added to it.
			return c.Set(name, cli.NewStringSlice(expanded...).Serialize())
		}
	}
	return nil
}
