package options

import (
	"io"
	"os"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/urfave/cli/v2"
)

func refuseRepeats(t *testing.T, args ...string) error {
	original := os.Args
	t.Cleanup(func() { os.Args = original })
	os.Args = append([]string{"beacon-chain"}, args...)
	return (&cli.App{Flags: Flags(), Writer: io.Discard, Action: RefuseRepeats}).Run(os.Args)
}

func TestEachOfOurFlagsIsRefusedWhenRepeatedAndPrysmsAreNot(t *testing.T) {
	// Prysm's flags of every type come first, since the check must find its way through them.
	prysms := []string{"--accept-terms-of-use", "--datadir", "a", "--datadir=b", "--peer", "a", "--peer", "b", "--p2p-max-peers", "9", "--p2p-max-peers", "8"}
	require.NoError(t, refuseRepeats(t, prysms...))
	for _, flag := range ownFlags {
		name := "--" + flag.Names()[0]
		first, second := "=0", "=1"
		if flag == cli.Flag(forgiveFlag) {
			second = "=1s"
		}
		require.ErrorContains(t, refuseRepeats(t, append(prysms, name+first, name+second)...), name+" is given more than once")
		require.NoError(t, refuseRepeats(t, append(prysms, name+second, name+second)...))
	}
}
