package aetherweave

import (
	"context"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/aetherweave/aetherweave/internal/foundation/base/wait"
)

const (
	// reservationsInterval is how often a HostOverlay looks for reservations that have begun or ended.
	reservationsInterval = time.Second
	// A HostOverlay honours this many reservations for each place of its degree. If two thirds of the stakers are
	// behind NAT, each of the others is drawn by three times its degree.
	reservationsPerDegree = 4
)

// HostOverlay is an Overlay for a go-libp2p host. It dials the stakers that the node has drawn, and protects them in
// the host's connection manager. It also protects the stakers with the latest reservations (see [Node.Claimants]), four
// for each place. It closes only connections that it has dialled, and only once the peer is in neither group. Its
// methods are safe for concurrent use.
type HostOverlay struct {
	overlay *Overlay
	links   *hostLinks
}

// NewHostOverlay is NewOverlay with the host's connections as the Links.
func (d *Discovery) NewHostOverlay(degree int) (*HostOverlay, error) {
	links := newHostLinks(d.host, func() []Peer {
		holders := d.Claimants()
		return holders[:min(len(holders), reservationsPerDegree*degree)]
	})
	overlay, err := d.NewOverlay(degree, links)
	if err != nil {
		return nil, err
	}
	return &HostOverlay{overlay: overlay, links: links}, nil
}

// Peers returns the drawn stakers that are connected, the oldest link first. Of the host's peers, only these are
// a fair sample.
func (o *HostOverlay) Peers() []peer.ID { return hostIDs(o.overlay.Peers()) }

// Doubtful reports whether the draws may be unfair, as [Overlay.Doubtful] does.
func (o *HostOverlay) Doubtful() bool { return o.overlay.Doubtful() }

// Run draws peers and keeps them connected until ctx ends. It then leaves the connections open, and unprotected.
func (o *HostOverlay) Run(ctx context.Context) {
	var drawing sync.WaitGroup
	drawing.Go(func() { o.overlay.Run(ctx) })
	for wait.For(ctx, reservationsInterval) {
		o.links.update()
	}
	drawing.Wait()
	o.links.unprotectAll()
}
