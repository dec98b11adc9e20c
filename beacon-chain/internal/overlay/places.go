package overlay

import (
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
)

// One place in this many is kept for peers without stake: guests, new nodes and older releases.
const placesPerStranger = 10

// Admit reports whether a peer that has dialled in, and has proved its key, gets a place. MakeRoom must follow.
func (o *Overlay) Admit(id peer.ID) bool {
	arrival := Connection{ID: id, Inbound: true, Trusted: o.host.Trusted(id), Opened: time.Now()}
	connections := o.host.Connections()
	if !o.host.Connected(id) {
		connections = append(connections, arrival)
	}
	if slices.Contains(o.placeless(connections), id) {
		o.countTurnedAway()
		return false
	}
	o.mu.RLock()
	r := o.peers.of(id)
	o.mu.RUnlock()
	if r.proven() && !o.discovery.Denied(r.key) {
		o.host.Pardon(id)
	}
	return true
}

// MakeRoom keeps the host under its limits, beyond which it would stop accepting anyone.
func (o *Overlay) MakeRoom() {
	for _, id := range o.placeless(o.host.Connections()) {
		o.host.Disconnect(id)
		o.countTurnedAway()
	}
}

func (o *Overlay) countTurnedAway() {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.totals.TurnedAway++
}

// placeless returns the peers that there is no room for.
//
// Those that the node has no purpose of its own for share the places that are left. Stakers come first, by
// when they last proved their stake. So a claim always gets a place, a staker that restarts gets one before
// it can claim again, and free keys take only what is spare.
func (o *Overlay) placeless(connections []Connection) (ids []peer.ID) {
	claims := o.discovery.Claims()
	o.mu.Lock()
	defer o.mu.Unlock()
	o.peers.noteClaims(claims)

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
	// A flood must not unseat those who came before it.
	slices.SortStableFunc(strangers, func(a, b Connection) int { return a.Opened.Compare(b.Opened) })

	places := max(min(open.Peers, open.Inbound), 0)
	reserved := min(len(strangers), places/placesPerStranger)
	byMerit := slices.Concat(strangers[:reserved], stakers, strangers[reserved:])
	for i, c := range byMerit {
		spare := i >= reserved+len(stakers)
		if !left.hasRoom(c) || (spare && !open.hasRoom(c)) {
			ids = append(ids, c.ID)
			continue
		}
		left.count(c)
		open.count(c)
	}
	return ids
}

// hasRoom keeps callers from the places beyond the inbound limit.
func (l *Limits) hasRoom(c Connection) bool { return l.Peers > 0 && (!c.Inbound || l.Inbound > 0) }

func (l *Limits) count(c Connection) {
	l.Peers--
	if c.Inbound {
		l.Inbound--
	}
}
