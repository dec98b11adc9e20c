package door

import (
	"github.com/libp2p/go-libp2p/core/metrics"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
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

// readReporter is libp2p's one hook into every stream, also before that has a protocol. libp2p calls only these methods.
type readReporter struct {
	metrics.Reporter
	door *Door
}

func (r readReporter) LogRecvMessageStream(size int64, on protocol.ID, id peer.ID) {
	if k := r.door.keeper.Load(); k != nil && size > 0 {
		k.ChargeRead(id, on, size)
	}
}

func (readReporter) LogSentMessageStream(int64, protocol.ID, peer.ID) {}
func (readReporter) LogRecvMessage(int64)                             {}
func (readReporter) LogSentMessage(int64)                             {}
