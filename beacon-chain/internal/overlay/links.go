package overlay

import (
	"context"
	"fmt"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave"
)

// Prysm skips its handshake on a connection that is made within a second of the last one's end.
const reconnectDelay = 2 * time.Second

var errSharedHost = fmt.Errorf("%w: its consensus key holds a slot under another stake", aetherweave.ErrUnsuitable)

// Connect implements aetherweave.Links. A peer that had dialled us counts like any other, since the
// choice was ours.
func (o *Overlay) Connect(ctx context.Context, staker aetherweave.Peer) error {
	candidate, ok := o.discovery.Candidate(staker)
	if !ok {
		return fmt.Errorf("%w: it has no consensus address", aetherweave.ErrUnsuitable)
	}
	o.pardonAbsent(candidate)
	if err := o.host.Objection(candidate); err != nil {
		return err
	}
	o.mu.RLock()
	endedAt := o.peers.of(candidate.ID).endedAt
	o.mu.RUnlock()
	select {
	case <-time.After(reconnectDelay - time.Since(endedAt)):
	case <-ctx.Done():
		return ctx.Err()
	}
	return o.dial(ctx, candidate, Slot)
}

// pardonAbsent lets a fault end a staker's connection, and no more. To hold it for longer would treat a
// staker worse than a free key, which is simply replaced.
func (o *Overlay) pardonAbsent(c Candidate) {
	if !o.host.Connected(c.ID) {
		o.host.Pardon(c.ID)
	}
}

// Connected implements aetherweave.Links.
func (o *Overlay) Connected(staker aetherweave.Peer) bool {
	o.mu.RLock()
	defer o.mu.RUnlock()
	id, held := o.peers.slotOf(staker.NetPk)
	return held && o.host.Connected(id)
}

// Release implements aetherweave.Links.
func (o *Overlay) Release(staker aetherweave.Peer) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if id, held := o.peers.slotOf(staker.NetPk); held {
		o.peers[id].release()
	}
}

func (r *record) release() {
	r.purpose = Stranger
	r.released = true
}

// dropReleased spares a connection that the other side made, or has claimed: this node may have won one of
// its tickets.
func (o *Overlay) dropReleased(connections []Connection, needs []Need) {
	for _, c := range connections {
		if o.unwanted(c, needs) {
			o.host.Disconnect(c.ID)
		}
	}
}

func (o *Overlay) unwanted(c Connection, needs []Need) bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	r := o.peers[c.ID]
	if r == nil || !r.released {
		return false
	}
	if c.Inbound || r.kept() || o.keepForSubnet(c.ID, needs) {
		r.released = false
		return false
	}
	return !r.claims
}
