package denylist

import (
	"net/netip"
	"os"
	"path/filepath"
	"testing"

	"github.com/multiformats/go-multiaddr"
	"github.com/stretchr/testify/require"
)

func TestTheListFollowsItsFileAndOutlastsAMistake(t *testing.T) {
	l := List{Path: filepath.Join(t.TempDir(), FileName)}
	write := func(text string) bool {
		require.NoError(t, os.WriteFile(l.Path, []byte(text), 0o600))
		return l.Read()
	}
	denies := func(address string) bool { return l.Denies(netip.MustParseAddr(address)) }
	require.False(t, l.Read())
	require.NoError(t, l.Problem())

	require.True(t, write("\ufeff# a drill\r\n192.0.2.7, 198.51.100.0/24 # a range\r\n\r\n  2001:db8::/32\r\n"))
	require.False(t, l.Read())
	for address, denied := range map[string]bool{"192.0.2.7": true, "::ffff:198.51.100.9": true, "2001:db8::1": true, "192.0.2.8": false} {
		require.Equal(t, denied, denies(address), address)
	}
	require.True(t, l.DeniesMultiaddr(multiaddr.StringCast("/ip4/192.0.2.7/udp/13000/quic-v1")))
	require.False(t, l.DeniesMultiaddr(multiaddr.StringCast("/dns4/example.org/tcp/13000")))

	require.False(t, write("192.0.2.8\n192.0.2.9:13000\n"))
	require.ErrorContains(t, l.Problem(), `line 2: "192.0.2.9:13000" is neither`)
	require.True(t, denies("192.0.2.7"))

	require.NoError(t, os.Remove(l.Path))
	require.True(t, l.Read())
	require.NoError(t, l.Problem())
	require.False(t, denies("192.0.2.7"))
}
