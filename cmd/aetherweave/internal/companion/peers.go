package companion

import (
	"errors"
	"fmt"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/aetherweave/aetherweave/aetherweave"
)

// A client that cannot be made to drop a peer is given no more than this many for each slot.
const peersPerSlot = 2

// state is what a peer is to the companion.
type state uint8

const (
	// dialling is from the draw until the client has connected, or has failed to.
	dialling state = iota
	// linked holds a slot.
	linked
	// fallback is a contact that the client was given while it had no peer at all.
	fallback
	// retired is of no more use. Its record stays until nothing of it is left in the client.
	retired
	// ending is one that is being taken out of the client.
	ending
)

// peerRecord is all that is known of one peer. Companion.mu guards it.
type peerRecord struct {
	target
	state  state
	since  time.Time
	staker aetherweave.NetPk
	// ours is set if the client has connected at our request, and granted while it trusts the peer at it.
	ours, granted bool
	forwarder     *forwarder
	// rotated is set if we have closed its forwarder on a link that stood.
	rotated bool
}

// resting reports a peer that the client would now connect to by a way that we cannot close.
func (p *peerRecord) resting(client *dialect) bool {
	return p.rotated && time.Since(p.since) < client.recalls
}

func (p *peerRecord) become(next state) { p.state, p.since = next, time.Now() }

// retire also ends a link that runs through us, and reports whether there was one. A link that has gone round
// the forwarder stays ours, and so counts against what the client may be given.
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

// slotOf returns nil for a staker that holds none.
func (all peerRecords) slotOf(staker aetherweave.NetPk) *peerRecord {
	for _, p := range all {
		if p.state == linked && p.staker == staker {
			return p
		}
	}
	return nil
}

var errSharedKey = errors.New("another staker has the same consensus key")

// beginDial's errors are no fault of the peer unless they say so, and then they count towards the alarm.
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
	case known && goal == linked && p.resting(c.client) && !c.connected[to.id]:
		return nil, nil, fmt.Errorf("%w: its last link has only just ended", aetherweave.ErrUnsuitable)
	case supplied >= peersPerSlot*c.cfg.Degree+fallbackPeers && !c.connected[to.id]:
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
