package siege

import (
	"net/netip"
	"testing"

	"github.com/stretchr/testify/require"
)

// New opens no socket.
func TestOnlyADevnetsAddressesAreTakenForTargets(t *testing.T) {
	for address, taken := range map[string]bool{"127.0.0.1:1": true, "198.18.3.1:1": true, "192.0.2.1:1": false, "[2001:db8::1]:1": false} {
		_, err := New(Config{Sources: []netip.Addr{netip.MustParseAddr("127.1.0.1")}, Nodes: []Node{{Address: netip.MustParseAddrPort(address)}}})
		require.Equal(t, taken, err == nil, address)
	}
}
