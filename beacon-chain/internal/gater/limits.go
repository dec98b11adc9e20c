package gater

import (
	"github.com/libp2p/go-libp2p/core/metrics"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	rcmgr "github.com/libp2p/go-libp2p/p2p/host/resource-manager"
)

// peerLimits is what one peer may hold. Prysm lets a peer open five streams a second, and holds each for up to two
// seconds.
var peerLimits = rcmgr.ResourceLimits{
	Conns:           4,
	StreamsInbound:  32,
	StreamsOutbound: 64,
	Memory:          64 << 20,
}

// newResourceManager returns a manager with peerLimits for each peer, libp2p's default limits for each address, and no
// limit on all peers together.
func newResourceManager() (network.ResourceManager, error) {
	limits := rcmgr.PartialLimitConfig{PeerDefault: peerLimits}.Build(rcmgr.InfiniteLimits)
	return rcmgr.NewResourceManager(rcmgr.NewFixedLimiter(limits))
}

// readReporter passes each read from a stream to Hooks.ChargeRead. A bandwidth reporter is libp2p's only hook into
// every stream, including one that has no protocol yet. libp2p calls only the methods that are defined here.
type readReporter struct {
	metrics.Reporter
	gater *Gater
}

func (r readReporter) LogRecvMessageStream(size int64, on protocol.ID, id peer.ID) {
	if hooks := r.gater.hooks.Load(); hooks != nil && size > 0 {
		hooks.ChargeRead(id, on, size)
	}
}

func (readReporter) LogSentMessageStream(int64, protocol.ID, peer.ID) {}
func (readReporter) LogRecvMessage(int64)                             {}
func (readReporter) LogSentMessage(int64)                             {}
