package siege

import (
	"context"
	"math/rand/v2"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/net/swarm"
	"github.com/libp2p/go-libp2p/p2p/security/noise"
	"github.com/libp2p/go-libp2p/p2p/transport/tcp"
	"github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"

	"github.com/aetherweave/aetherweave/internal/foundation/base/wait"
)

const (
	// retrySoon is the wait of a key that was refused before its handshake. retryLater is that of one that was turned
	// away after it, and is as short as the devnet's one machine can afford.
	retrySoon  = time.Second
	retryLater = 30 * time.Second

	hoarderShare       = 20
	hoardedConnections = 7
	hoardedStreams     = 256
	// hoardTime is how long libp2p keeps a stream that has named no protocol.
	hoardTime = 10 * time.Second
)

type stranger struct {
	host.Host
	siege *Siege
	index int
	// unscored is set for a key that refuses the nodes' gossip streams.
	unscored bool
	// finality has the epoch that each node last said it had finalized.
	finality sync.Map
}

// enlist starts a stranger's host at an address. The host listens only if the address has a port.
func (s *Siege) enlist(ctx context.Context, key crypto.PrivKey, at netip.AddrPort) (*stranger, error) {
	listen := libp2p.NoListenAddrs
	if at.Port() != 0 {
		listen = libp2p.ListenAddrs(multiaddrOf(at))
	}
	from := tcp.WithDialerForAddr(func(multiaddr.Multiaddr) (tcp.ContextDialer, error) {
		return &net.Dialer{LocalAddr: &net.TCPAddr{IP: at.Addr().AsSlice()}}, nil
	})
	h, err := libp2p.New(listen, libp2p.Identity(key), libp2p.Transport(tcp.NewTCPTransport, from), libp2p.Security(noise.ID, noise.New),
		libp2p.ResourceManager(&network.NullResourceManager{}), libp2p.DisableRelay(), libp2p.DisableMetrics(), libp2p.Ping(false))
	if err != nil {
		return nil, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	k := &stranger{Host: h, siege: s, index: s.enlisted}
	s.enlisted++
	k.unscored = at.Port() == 0 && k.index%unscoredShare == 1 && len(k.tactics().Floods) > 0
	k.serveRequests(ctx)
	if !k.unscored {
		k.serveGossip(ctx)
	}
	s.strangers = append(s.strangers, k)
	return k, nil
}

func multiaddrOf(at netip.AddrPort) multiaddr.Multiaddr {
	address, _ := manet.FromNetAddr(net.TCPAddrFromAddrPort(at)) // every TCP address has one
	return address
}

func (k *stranger) tactics() Tactics {
	tactics := *k.siege.tactics.Load()
	if tactics.Mixed {
		tactics.Lie = Lie(k.index % int(lies))
		tactics.Answer = Answer(k.index % int(answers))
	}
	return tactics
}

func (k *stranger) connectedTo(node peer.ID) bool {
	return k.Network().Connectedness(node) == network.Connected
}

// besiege holds a place at a node for as long as that is a target.
func (k *stranger) besiege(ctx context.Context, target int) {
	node := k.siege.Nodes[target]
	info := peer.AddrInfo{ID: node.ID, Addrs: []multiaddr.Multiaddr{multiaddrOf(node.Address)}}
	targeted := func() bool { return k.siege.serving[target].Load() && k.siege.scout.latest.Load() != nil }
	var notBefore time.Time
	for wait.For(ctx, retrySoon/2+rand.N(retrySoon)) {
		if !targeted() {
			notBefore = time.Time{}
			continue
		}
		if time.Now().Before(notBefore) || k.Connect(network.WithForceDirectDial(ctx, "no backoff"), info) != nil {
			continue
		}
		notBefore = time.Now().Add(retryLater/2 + rand.N(retryLater))
		if k.hold(ctx, info, targeted) {
			k.siege.visits[target].Add(1)
		}
		_ = k.Network().ClosePeer(node.ID)
	}
}

// hold keeps the connection to a node for as long as that is a target. It reports whether the node accepted the key's
// status.
func (k *stranger) hold(ctx context.Context, node peer.AddrInfo, targeted func() bool) bool {
	ctx, cancel := context.WithCancel(network.WithNoDial(ctx, "besiege dials"))
	defer cancel()
	// Greet twice: the first reply shows what the node has finalized, and so which lie the second status can tell.
	greetings := 0
	if k.unscored {
		go k.floodUnscored(ctx, node.ID)
	}
	var hoarded time.Time
	for holding := true; holding && k.connectedTo(node.ID) && targeted(); holding = wait.For(ctx, retrySoon/2) {
		switch {
		case greetings < 2:
			if k.greet(ctx, node.ID) == nil {
				greetings++
			}
		case k.tactics().Hoard && k.index%hoarderShare == 0 && time.Since(hoarded) > hoardTime:
			go k.hoard(ctx, node, hoarded.IsZero())
			hoarded = time.Now()
		}
	}
	return greetings > 0
}

// hoard opens streams that never name a protocol, and connections that are never used.
func (k *stranger) hoard(ctx context.Context, node peer.AddrInfo, connectionsToo bool) {
	for range hoardedStreams {
		stream, err := k.Network().NewStream(ctx, node.ID)
		if err != nil {
			break
		}
		time.AfterFunc(hoardTime, func() { _ = stream.Reset() })
	}
	if !connectionsToo {
		return
	}
	transport := k.Network().(*swarm.Swarm).TransportForDialing(node.Addrs[0])
	// A key that has just been replaced has no transport.
	if transport == nil {
		return
	}
	for range hoardedConnections {
		if conn, err := transport.Dial(ctx, node.Addrs[0], node.ID); err == nil {
			context.AfterFunc(ctx, func() { _ = conn.Close() })
		}
	}
}
