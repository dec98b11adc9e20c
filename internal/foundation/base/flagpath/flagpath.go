// Package flagpath expands the ~ that no shell has: after an equals sign, in the environment or in a file.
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

// Expand replaces a leading ~ or ~USER. A path that exists as it is written stays, since the first
// release took it that way and may have stored a key there.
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

// DefaultDataDir is Prysm's default for --datadir, so that both programs find the same key. It is empty for a user without a home.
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

// ExpandFlags expands every flag of the running command. Nothing but a path begins with a tilde, so no
// list of flags has to be kept.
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
