package companion

import (
	"errors"
	"fmt"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/aetherweave/aetherweave/aetherweave"
)

// peersPerPlace limits the peers that a client is given for each place in the overlay. The limit matters for a client
// that cannot be made to drop a peer.
const peersPerPlace = 2

// state is a peer's stage in the companion.
type state uint8

const (
	// dialling lasts from the draw until the client has connected, or has failed to.
	dialling state = iota
	// linked is a peer that holds a place in the overlay.
	linked
	// fallback is a contact that the client was given while it had no peer at all.
	fallback
	// retired is a peer that is not needed any more. Its record stays until the client has no trust or link left for
	// it.
	retired
	// ending is a retired peer that the client is being asked to remove.
	ending
)

// peerRecord is all that is known of one peer. Companion.mu guards it.
type peerRecord struct {
	target
	state  state
	since  time.Time
	staker aetherweave.NetPk
	// ours is set if the client has connected at our request. granted is set while it trusts the peer at our request.
	ours, granted bool
	forwarder     *forwarder
	// rotated is set if we have closed the peer's forwarder while it carried a link.
	rotated bool
}

// wouldBypassForwarder reports whether the client still remembers the peer's own address. It would then connect
// directly, and we could not end that link.
func (p *peerRecord) wouldBypassForwarder(client *dialect) bool {
	return p.rotated && time.Since(p.since) < client.recalls
}

func (p *peerRecord) become(next state) { p.state, p.since = next, time.Now() }

// retire marks the peer as retired, and closes its forwarder. It reports whether that has ended a link. A link that has
// bypassed the forwarder stays ours, and so counts towards the limit on the peers that the client is given.
func (p *peerRecord) retire() (ended bool) {
	p.become(retired)
	if p.forwarder == nil {
		return false
	}
	p.rotated = p.forwarder.carriesLink()
	p.ours = p.ours && !p.rotated
	p.forwarder.close()
	p.forwarder = nil
	return p.rotated
}

type peerRecords map[peer.ID]*peerRecord

func (all peerRecords) count(wanted func(*peerRecord) bool) (count int) {
	for _, p := range all {
		if wanted(p) {
			count++
		}
	}
	return count
}

// overlayPeer returns the record of a staker that holds a place in the overlay, or nil if the staker holds none.
func (all peerRecords) overlayPeer(staker aetherweave.NetPk) *peerRecord {
	for _, p := range all {
		if p.state == linked && p.staker == staker {
			return p
		}
	}
	return nil
}

var errSharedKey = errors.New("another staker has the same consensus key")

// beginDial puts a peer into the state dialling. An error that wraps ErrUnsuitable is not the peer's fault. Any other
// error is, and counts towards the alarm.
func (c *Companion) beginDial(to target, goal state) (*peerRecord, *dialect, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	p, known := c.peers[to.id]
	supplied := c.peers.count(func(p *peerRecord) bool { return p.ours || p.state == dialling })
	switch {
	case c.client == nil:
		return nil, nil, fmt.Errorf("%w: the client is away", aetherweave.ErrUnsuitable)
	case !c.fork.admits(to.record):
		return nil, nil, errOtherFork
	case known && p.state == linked:
		return nil, nil, errSharedKey
	case known && (p.state == dialling || p.state == ending):
		return nil, nil, fmt.Errorf("%w: the client is busy with it", aetherweave.ErrUnsuitable)
	case known && goal == linked && p.wouldBypassForwarder(c.client) && !c.connected[to.id]:
		return nil, nil, fmt.Errorf("%w: its last link has only just ended", aetherweave.ErrUnsuitable)
	case supplied >= peersPerPlace*c.cfg.Degree+fallbackPeers && !c.connected[to.id]:
		return nil, nil, fmt.Errorf("%w: the client still has the peers that it was given before", aetherweave.ErrUnsuitable)
	case !known:
		p = &peerRecord{}
		c.peers[to.id] = p
	}
	p.target = to
	p.rotated = false
	p.become(dialling)
	return p, c.client, nil
}
