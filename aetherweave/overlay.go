package aetherweave

import (
	"context"

	"github.com/aetherweave/aetherweave/aetherweave/internal/engine"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/lottery"
)

// ErrUnsuitable is what Links.Connect wraps for a peer that the application has no use for, such as a pure bootnode.
// That peer's place stays empty and does not count towards the alarm. So Connect must not return it for ordinary honest
// peers. The peer is offered again from time to time.
var ErrUnsuitable = lottery.ErrUnsuitable

// Links is an application's connections. Its methods are called concurrently.
type Links interface {
	// Connect returns nil once a connection stands, whichever side made it. It must give up within
	// some seconds.
	Connect(ctx context.Context, peer Peer) error
	// Connected reports whether the connection still stands.
	Connected(peer Peer) bool
	// Release is called when a peer that connected stops being one of the overlay's Peers.
	Release(peer Peer)
}

// Overlay keeps an application connected to stakers that it has drawn by lottery, so that an attacker holds little
// more than its share of them. docs/lottery.md has the rules and the bound. Its methods are safe for concurrent use.
type Overlay struct {
	engine *engine.Overlay
}

// NewOverlay gives the node degree places, and a spare one for every 16 of them, since some peers are always
// offline. A node has at most one overlay, which must then be Run.
func (n *Node) NewOverlay(degree int, links Links) (*Overlay, error) {
	overlay, err := n.engine.NewOverlay(degree, engineLinks{links})
	if err != nil {
		return nil, err
	}
	return &Overlay{engine: overlay}, nil
}

// Peers returns the drawn stakers that are connected, the oldest link first.
func (o *Overlay) Peers() []Peer { return publicPeers(o.engine.Peers()) }

// Doubtful reports whether the draws may be unfair, as while the node starts, or when it has heard of too few stakers.
func (o *Overlay) Doubtful() bool { return o.engine.Doubtful() }

// Run draws peers and keeps them connected until ctx ends. It leaves the connections as they are.
func (o *Overlay) Run(ctx context.Context) { o.engine.Run(ctx) }

type engineLinks struct{ links Links }

func (l engineLinks) Connect(ctx context.Context, peer engine.Peer) error {
	return l.links.Connect(ctx, publicPeer(peer))
}

func (l engineLinks) Connected(peer engine.Peer) bool { return l.links.Connected(publicPeer(peer)) }

func (l engineLinks) Release(peer engine.Peer) { l.links.Release(publicPeer(peer)) }
