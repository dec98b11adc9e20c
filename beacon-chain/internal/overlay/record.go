package overlay

import (
	"maps"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/aetherweave/aetherweave/aetherweave"
)

const (
	// stakerMemory is how long a staker is recognised after its last reservation or link. At most maxKnownStakers
	// disconnected stakers are remembered.
	stakerMemory    = 24 * time.Hour
	maxKnownStakers = 1024
)

// Standing says how far the node relies on a peer. Each value outranks those before it.
type Standing uint8

// The standings.
const (
	// Stranger is any peer without another standing. It is served, but not relied on.
	Stranger Standing = iota
	// Reserved is a staker that has reserved a place on this node. The status and the metrics call it "claimant".
	Reserved
	// Fallback is a contact, a remembered peer, or a peer on the operator's --peer list.
	Fallback
	// SubnetPeer is a staker that was drawn for a subnet.
	SubnetPeer
	// OverlayPeer is a staker that has won the node's lottery. The status and the metrics call it "slot".
	OverlayPeer
)

// Chosen reports whether the node or its operator picked the peer. An attacker cannot volunteer for such a standing.
func (s Standing) Chosen() bool { return s > Reserved }

// Budgeted implements budget.Peers.
type Budgeted struct {
	Network  network.Network
	Standing func(peer.ID) Standing
}

// Connected reports whether a peer has a connection.
func (b Budgeted) Connected(id peer.ID) bool { return b.Network.Connectedness(id) == network.Connected }

// HasOwnBudget reports whether a peer is more than a stranger. A stake or the operator stands behind such a peer, so an
// attacker cannot multiply it for free.
func (b Budgeted) HasOwnBudget(id peer.ID) bool { return b.Standing(id) > Stranger }

// record is all that the overlay knows of one consensus key.
type record struct {
	// purpose is what the node keeps the peer for, or Stranger if it does not keep it. since is when it got that
	// purpose.
	purpose Standing
	since   time.Time
	// dials counts the running dials to the peer, and dialledFor is the highest of their purposes.
	dials      int
	dialledFor Standing
	// released marks a connection that this node has no more use for, though the other side may have.
	released bool
	// endedAt is when a dial last failed, or a kept connection ended. The back-off runs from then.
	endedAt time.Time

	// key is the NetPk of the staker whose record names this consensus key. It is zero if there is none.
	key aetherweave.NetPk
	// provenAt is when the peer last held a reservation, or a link as a staker. Being in the private table does not
	// count, because a peer must not be able to tell that from how it is treated.
	provenAt       time.Time
	hasReservation bool
	trusted        bool
	// outbound is set for a peer that the node has dialled, for whatever purpose.
	outbound bool
}

func (r *record) standing() Standing {
	standing := max(r.purpose, r.dialledFor)
	// A subnet peer without stake comes from discv5, where anyone can be found. So it remains a stranger.
	if standing == SubnetPeer && !r.staked() {
		standing = Stranger
	}
	if r.trusted {
		return max(standing, Fallback)
	}
	if r.hasReservation {
		return max(standing, Reserved)
	}
	return standing
}

func (r *record) staked() bool { return r.key != aetherweave.NetPk{} }

// proven reports whether the peer is still recognised as a staker.
func (r *record) proven() bool { return time.Since(r.provenAt) < stakerMemory }

// renewProof renews provenAt for a connected staker that is a subnet peer or an overlay peer. It does not for a
// fallback peer, whose stake may be long gone.
func (r *record) renewProof() {
	if r.purpose >= SubnetPeer && r.staked() {
		r.provenAt = time.Now()
	}
}

// kept reports whether the node keeps the peer for a purpose, or is dialling it. Such a peer always has a place.
func (r *record) kept() bool { return r.purpose != Stranger || r.dials > 0 }

func (r *record) backingOff() bool { return time.Since(r.endedAt) < redialDelay }

// records holds the peers' records. A peer about which nothing is known has no entry.
type records map[peer.ID]*record

// of returns a copy of a peer's record, or a blank record if there is none.
func (all records) of(id peer.ID) *record {
	var copied record
	if r := all[id]; r != nil {
		copied = *r
	}
	return &copied
}

// edit returns a peer's record for changing, and creates it if there is none.
func (all records) edit(id peer.ID) *record {
	if all[id] == nil {
		all[id] = &record{}
	}
	return all[id]
}

func (all records) keptFor(purpose Standing) (ids []peer.ID) {
	for id, r := range all {
		if r.purpose == purpose {
			ids = append(ids, id)
		}
	}
	slices.Sort(ids)
	return ids
}

func (all records) overlayPeerOf(key aetherweave.NetPk) (peer.ID, bool) {
	for id, r := range all {
		if r.purpose == OverlayPeer && r.key == key {
			return id, true
		}
	}
	return "", false
}

// bindStake notes which staker a consensus key belongs to, and returns its record. A stake backs one consensus key at a
// time, so the staker's other keys lose their proof. An overlay peer stays bound to the stake that won its place.
func (all records) bindStake(c Candidate) *record {
	r := all.edit(c.ID)
	if r.key == c.Key || r.purpose == OverlayPeer || c.Key == (aetherweave.NetPk{}) {
		return r
	}
	for _, other := range all {
		if other.key == c.Key {
			other.provenAt = time.Time{}
		}
	}
	r.key = c.Key
	return r
}

// noteReservations replaces the set of peers that hold a reservation. The list has the latest first, and provenAt keeps
// that order by a nanosecond for each position.
func (all records) noteReservations(reservations []Candidate) {
	for _, r := range all {
		r.hasReservation = false
	}
	now := time.Now()
	for later, c := range reservations {
		r := all.bindStake(c)
		r.hasReservation = true
		r.provenAt = now.Add(-time.Duration(later))
	}
}

// forget drops the records that hold nothing of use. Of the stakers that are merely remembered, it keeps the
// maxKnownStakers that were proven most recently.
func (all records) forget(needed func(peer.ID, *record) bool) {
	var idle []peer.ID
	maps.DeleteFunc(all, func(id peer.ID, r *record) bool {
		if r.kept() || r.backingOff() || r.hasReservation || needed(id, r) {
			return false
		}
		if r.proven() {
			idle = append(idle, id)
		}
		return !r.proven()
	})
	if len(idle) <= maxKnownStakers {
		return
	}
	slices.SortFunc(idle, func(a, b peer.ID) int { return all[b].provenAt.Compare(all[a].provenAt) })
	for _, id := range idle[maxKnownStakers:] {
		delete(all, id)
	}
}
