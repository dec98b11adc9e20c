package flagpath

import (
	"os"
	"os/user"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/urfave/cli/v2"
)

func TestATildeIsExpandedWhereverItCameFrom(t *testing.T) {
	t.Setenv("HOME", "/home/operator")
	t.Setenv("FROM_ENVIRONMENT", "~/rpc.txt")
	account, err := user.Current()
	require.NoError(t, err)
	var got []any
	app := &cli.App{
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "key"}, &cli.PathFlag{Name: "dir"}, &cli.StringFlag{Name: "rpc", EnvVars: []string{"FROM_ENVIRONMENT"}},
			&cli.StringSliceFlag{Name: "contact"}, &cli.IntFlag{Name: "port"}, &cli.StringFlag{Name: "unset"},
		},
		Before: ExpandFlags,
		Action: func(c *cli.Context) error {
			got = []any{c.String("key"), c.Path("dir"), c.String("rpc"), c.StringSlice("contact"), c.IsSet("unset")}
			return nil
		},
	}
	require.NoError(t, app.Run([]string{"", "--key=~" + account.Username + "/key.json", "--dir=~", "--contact=a~b", "--contact=~/list", "--port=1"}))
	require.Equal(t, []any{filepath.Join(account.HomeDir, "key.json"), "/home/operator", "/home/operator/rpc.txt", []string{"a~b", "/home/operator/list"}, false}, got)
}

func TestAKeyThatTheReleaseStoredUnderALiteralTildeIsFound(t *testing.T) {
	t.Chdir(t.TempDir())
	require.NoError(t, os.MkdirAll("~/node", 0o700))
	require.Equal(t, "~/node", Expand("~/node"))
	require.NotEqual(t, "~/other", Expand("~/other"))
}
