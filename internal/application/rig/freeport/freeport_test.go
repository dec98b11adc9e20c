package freeport

import (
	"testing"

	"github.com/stretchr/testify/require"
)

// The test binds none of the ports that it takes. So they look free, as a stopped node's ports do.
func TestProcessesNeverShareAPort(t *testing.T) {
	taken := map[uint16]bool{}
	for range 20 {
		var other reservation
		t.Cleanup(func() {
			for _, guard := range other.guards {
				require.NoError(t, guard.Close())
			}
		})
		for range 3 * blockSize / 2 {
			port, err := other.take()
			require.NoError(t, err)
			require.False(t, taken[port], "port %d", port)
			taken[port] = true
		}
	}
}
