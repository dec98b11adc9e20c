package overlay

import (
	"slices"
	"time"
)

const (
	// One place in this many is kept for peers without a claim: guests, new nodes and older releases.
	placesPerStranger = 10

	// A peer that is turned away in the middle of its handshake holds that against us, so it is given time
	// to finish. Host.Dial waits longer than this.
	handshakeGrace = time.Second
	// The host accepts 20 connections beyond its limits. With half of those taken, nobody is given time.
	maxInGrace = 10
)

// MakeRoom keeps the host under its limits, so that it never stops accepting. The host cannot tell who a
// connection is from until it has taken it, and would turn a staker away like anyone else.
//
// The peers that the node has not chosen share the places that are left. Stakers with a claim come
// first, the latest claim first. So a claim always gets a place, and free keys take only what is spare.
func (o *Overlay) MakeRoom() {
	others, places := o.unchosen()
	surplus := len(others) - places
	if surplus <= 0 {
		return
	}
	for _, c := range leastDeserving(others, o.discovery.Claims(), places) {
		if surplus > maxInGrace || time.Since(c.Opened) >= handshakeGrace {
			o.host.Disconnect(c.ID)
			o.mu.Lock()
			o.totals.TurnedAway++
			o.mu.Unlock()
		}
	}
}

// unchosen returns the peers that the node has no purpose of its own for, and how many it has room for.
func (o *Overlay) unchosen() (others []Connection, places int) {
	connections := o.host.Connections()
	o.mu.Lock()
	defer o.mu.Unlock()
	left := o.limits
	for _, c := range connections {
		if !c.Trusted && !o.chosen(c.ID) {
			others = append(others, c)
			continue
		}
		left.Peers--
		if c.Inbound {
			left.Inbound--
		}
	}
	return others, max(min(left.Peers, left.Inbound), 0)
}

// leastDeserving returns those that the places do not hold.
func leastDeserving(others []Connection, claims []Candidate, places int) []Connection {
	var claimants, strangers []Connection
	for _, c := range others {
		if rank(claims, c.ID) >= 0 {
			claimants = append(claimants, c)
		} else {
			strangers = append(strangers, c)
		}
	}
	slices.SortFunc(claimants, func(a, b Connection) int { return rank(claims, a.ID) - rank(claims, b.ID) })
	// A flood must not unseat those who came before it.
	slices.SortFunc(strangers, func(a, b Connection) int { return a.Opened.Compare(b.Opened) })

	reserved := min(len(strangers), places/placesPerStranger)
	byMerit := slices.Concat(strangers[:reserved], claimants, strangers[reserved:])
	return byMerit[places:]
}
