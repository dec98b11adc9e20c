package overlay

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/aetherweave/aetherweave/aetherweave"
)

// Prysm skips its handshake on a connection that is made within a second of the last one's end.
const reconnectDelay = 2 * time.Second

// Connect implements aetherweave.Links. A peer that had dialled us counts like any other, since the
// choice was ours.
func (o *Overlay) Connect(ctx context.Context, staker aetherweave.Peer) error {
	candidate, ok := o.discovery.Candidate(staker)
	if !ok {
		return fmt.Errorf("%w: it has no consensus address", aetherweave.ErrUnsuitable)
	}
	if err := o.host.Objection(candidate); err != nil {
		return err
	}
	o.mu.Lock()
	endedAt := o.endedAt[candidate.ID]
	o.mu.Unlock()
	select {
	case <-time.After(reconnectDelay - time.Since(endedAt)):
	case <-ctx.Done():
		return ctx.Err()
	}
	return o.dial(ctx, candidate, func() {
		o.slots[staker.NetPk] = candidate.ID
		o.totals.Slots++
		delete(o.subnet, candidate.ID)
		o.host.Pin(candidate.ID, true)
	})
}

// Connected implements aetherweave.Links.
func (o *Overlay) Connected(staker aetherweave.Peer) bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	id, held := o.slots[staker.NetPk]
	return held && o.host.Connected(id)
}

// Release implements aetherweave.Links.
func (o *Overlay) Release(staker aetherweave.Peer) {
	o.mu.Lock()
	defer o.mu.Unlock()
	id, held := o.slots[staker.NetPk]
	if !held {
		return
	}
	delete(o.slots, staker.NetPk)
	o.host.Pin(id, o.holdsSlot(id))
	o.released[id] = true
}

// dropReleased spares a connection that the other side made, or has claimed: it may be one of its slots.
// In a small network, each such loss would set off more.
func (o *Overlay) dropReleased(needs []Need, claims []Candidate) {
	connections := o.host.Connections()
	o.mu.Lock()
	defer o.mu.Unlock()
	for _, c := range connections {
		switch {
		case !o.released[c.ID]:
		case c.Inbound || o.chosen(c.ID):
			delete(o.released, c.ID)
		case o.keepForSubnet(c.ID, needs):
			delete(o.released, c.ID)
		case rank(claims, c.ID) < 0:
			o.host.Disconnect(c.ID)
		}
	}
}

// rank is a peer's position among the claims, or -1.
func rank(claims []Candidate, id peer.ID) int {
	return slices.IndexFunc(claims, func(c Candidate) bool { return c.ID == id })
}
