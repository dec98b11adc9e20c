package cli

import (
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/urfave/cli/v2"
)

func TestTheNodesEndpointsComeFromFlagsOrElseTheEnvironmentOrElseTheFile(t *testing.T) {
	t.Setenv("HOME", "/home/me")
	list, single := file(t, "rpc:\n  - http://a/?k=1,2\n  - ~/b.ipc"), file(t, "rpc: http://a/?k=1,2")
	for _, c := range []struct {
		variable   string
		args, want []string
	}{
		{"", nil, []string{}},
		{"http://e/1,2", nil, []string{"http://e/1,2"}},
		{"http://e", []string{"--rpc", "http://a/1,2", "--rpc=ws://b"}, []string{"http://a/1,2", "ws://b"}},
		{"http://e", []string{"--config-file", list}, []string{"http://e"}},
		{"", []string{"--config-file", list}, []string{"http://a/?k=1,2", "/home/me/b.ipc"}},
		{"", []string{"--config-file", single, "--rpc="}, []string{"http://a/?k=1,2"}},
		{"", []string{"--config-file", list, "--rpc=http://c"}, []string{"http://c"}},
	} {
		t.Setenv(endpointVariable, c.variable)
		var got []string
		app := &cli.App{Flags: nodeCommand().Flags, Action: func(c *cli.Context) error {
			err := applyConfigFile(c)
			got = givenEndpoints(c)
			return err
		}}
		require.NoError(t, app.Run(append([]string{"node"}, c.args...)))
		require.Equal(t, c.want, got, "%+v", c)
	}
}
