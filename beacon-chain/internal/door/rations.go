package door

import (
	"github.com/libp2p/go-libp2p/core/network"
	rcmgr "github.com/libp2p/go-libp2p/p2p/host/resource-manager"
)

// What one peer may hold. Prysm lets it open five streams a second, and holds each for up to two.
var peerRation = rcmgr.ResourceLimits{
	Conns:           4,
	StreamsInbound:  32,
	StreamsOutbound: 64,
	Memory:          64 << 20,
}

// newRations has limits for each peer, libp2p's own for each address, and none for all together.
func newRations() (network.ResourceManager, error) {
	limits := rcmgr.PartialLimitConfig{PeerDefault: peerRation}.Build(rcmgr.InfiniteLimits)
	return rcmgr.NewResourceManager(rcmgr.NewFixedLimiter(limits))
}
