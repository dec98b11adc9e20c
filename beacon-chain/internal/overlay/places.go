package overlay

import (
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
)

// placesPerStranger keeps one place in this many for peers without stake: guests, new nodes and older releases.
const placesPerStranger = 10

// Admit reports whether an inbound peer that has proved its key gets a place. It resets the score of a known staker
// that it admits. The place may be another peer's, so MakeRoom must be called afterwards.
func (o *Overlay) Admit(id peer.ID) bool {
	arrival := Connection{ID: id, Inbound: true, Trusted: o.host.Trusted(id), Opened: time.Now()}
	connections := o.host.Connections()
	if !o.host.Connected(id) {
		connections = append(connections, arrival)
	}
	if slices.Contains(o.withoutPlace(connections), id) {
		o.countTurnedAway()
		return false
	}
	o.mu.RLock()
	r := o.peers.of(id)
	o.mu.RUnlock()
	if r.proven() && !o.discovery.Denied(r.key) {
		o.host.ResetScore(id)
	}
	return true
}

// MakeRoom disconnects the peers that have no place. That keeps the host under its limits, beyond which it would accept
// nobody.
func (o *Overlay) MakeRoom() {
	for _, id := range o.withoutPlace(o.host.Connections()) {
		o.host.Disconnect(id)
		o.countTurnedAway()
	}
}

func (o *Overlay) countTurnedAway() {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.totals.TurnedAway++
}

// withoutPlace returns the peers for which there is no room.
//
// Trusted peers and those that the node keeps for a purpose always have a place. The others get the remaining places in
// this order:
//
//  1. The oldest strangers, up to the share that placesPerStranger keeps for them.
//  2. Stakers, the one that has most recently proved its stake first.
//  3. The other strangers, the oldest first. They cannot have the places that are only for stakers.
//
// So a new reservation always gets a place, a staker that restarts gets one before it can reserve again, and free keys
// take only what is spare.
func (o *Overlay) withoutPlace(connections []Connection) (ids []peer.ID) {
	reservations := o.discovery.Reservations()
	o.mu.Lock()
	defer o.mu.Unlock()
	o.peers.noteReservations(reservations)

	var stakers, strangers []Connection
	left, open := o.limits, o.limits.open()
	for _, c := range connections {
		switch r := o.peers.of(c.ID); {
		case c.Trusted || r.kept():
			left.count(c)
			open.count(c)
		case r.proven():
			stakers = append(stakers, c)
		default:
			strangers = append(strangers, c)
		}
	}
	slices.SortFunc(stakers, func(a, b Connection) int { return o.peers[b.ID].provenAt.Compare(o.peers[a.ID].provenAt) })
	// Older connections come first, so that a flood cannot displace the strangers that came before it.
	slices.SortStableFunc(strangers, func(a, b Connection) int { return a.Opened.Compare(b.Opened) })

	places := max(min(open.Peers, open.Inbound), 0)
	keptForStrangers := min(len(strangers), places/placesPerStranger)
	inOrder := slices.Concat(strangers[:keptForStrangers], stakers, strangers[keptForStrangers:])
	for i, c := range inOrder {
		spare := i >= keptForStrangers+len(stakers)
		if !left.hasRoom(c) || (spare && !open.hasRoom(c)) {
			ids = append(ids, c.ID)
			continue
		}
		left.count(c)
		open.count(c)
	}
	return ids
}

// hasRoom reports whether a connection fits. An inbound one must also be within the inbound limit.
func (l *Limits) hasRoom(c Connection) bool { return l.Peers > 0 && (!c.Inbound || l.Inbound > 0) }

// count takes a connection's place off the limits.
func (l *Limits) count(c Connection) {
	l.Peers--
	if c.Inbound {
		l.Inbound--
	}
}
