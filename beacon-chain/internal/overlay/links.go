package overlay

import (
	"context"
	"fmt"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave"
)

// reconnectDelay is the least time between the end of a connection and the next dial to that peer. Prysm skips its
// handshake on a connection that is made within a second of the last one's end.
const reconnectDelay = 2 * time.Second

var errSharedHost = fmt.Errorf("%w: its consensus key is already an overlay peer under another stake", aetherweave.ErrUnsuitable)

// Connect implements aetherweave.Links. It makes a lottery winner an overlay peer. An existing inbound connection
// serves as well as a new one, because it was still this node that chose the peer.
func (o *Overlay) Connect(ctx context.Context, staker aetherweave.Peer) error {
	candidate, ok := o.discovery.Candidate(staker)
	if !ok {
		return fmt.Errorf("%w: it has no consensus address", aetherweave.ErrUnsuitable)
	}
	o.resetScoreIfDisconnected(candidate)
	if err := o.host.CheckCandidate(candidate); err != nil {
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
	return o.dial(ctx, candidate, OverlayPeer)
}

// resetScoreIfDisconnected clears a staker's faults before it is dialled again. So a fault ends a staker's connection
// and has no further effect. A longer penalty would treat a staker worse than a free key, which is simply replaced.
func (o *Overlay) resetScoreIfDisconnected(c Candidate) {
	if !o.host.Connected(c.ID) {
		o.host.ResetScore(c.ID)
	}
}

// Connected implements aetherweave.Links.
func (o *Overlay) Connected(staker aetherweave.Peer) bool {
	o.mu.RLock()
	defer o.mu.RUnlock()
	id, held := o.peers.overlayPeerOf(staker.NetPk)
	return held && o.host.Connected(id)
}

// Release implements aetherweave.Links.
func (o *Overlay) Release(staker aetherweave.Peer) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if id, held := o.peers.overlayPeerOf(staker.NetPk); held {
		o.peers[id].release()
	}
}

// release ends the node's own use for a peer. dropReleased later decides whether to disconnect it.
func (r *record) release() {
	r.purpose = Stranger
	r.released = true
}

// dropReleased disconnects the released peers that neither side needs.
func (o *Overlay) dropReleased(connections []Connection, needs []Need) {
	for _, c := range connections {
		if o.unwanted(c, needs) {
			o.host.Disconnect(c.ID)
		}
	}
}

// unwanted reports whether a released peer should be disconnected. It keeps a peer that made the connection or holds a
// reservation, because this node may be one of that peer's overlay peers. It also keeps a peer that has a new purpose,
// or that a subnet needs.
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
	return !r.hasReservation
}
