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
	// A staker is known again for so long after its last claim or link, and so many are known.
	stakerMemory    = 24 * time.Hour
	maxKnownStakers = 1024
)

// Standing is how far the node relies on a peer. Each outranks those before it.
type Standing uint8

// The standings.
const (
	// Stranger is served, and never relied on.
	Stranger Standing = iota
	// Claimant is a staker that has chosen this node.
	Claimant
	// Fallback is a contact, a remembered peer, or one of the operator's own.
	Fallback
	// SubnetPeer is a staker that was drawn for a subnet.
	SubnetPeer
	// Slot is a staker from the uniform draw.
	Slot
)

// Chosen reports a peer that the node or its operator picked, so that an attacker could not volunteer.
func (s Standing) Chosen() bool { return s > Claimant }

// Budgeted implements budget.Peers.
type Budgeted struct {
	Network  network.Network
	Standing func(peer.ID) Standing
}

// Connected reports a peer that has a connection.
func (b Budgeted) Connected(id peer.ID) bool { return b.Network.Connectedness(id) == network.Connected }

// HasOwnBudget reports a peer that a stake or the operator vouches for, so that it cannot be multiplied for free.
func (b Budgeted) HasOwnBudget(id peer.ID) bool { return b.Standing(id) > Stranger }

// record is all that the overlay knows of one consensus key.
type record struct {
	// purpose is what the node keeps the peer for, and since when. It is Stranger for nothing.
	purpose Standing
	since   time.Time
	// dials are under way, and dialledFor is the best of their purposes.
	dials      int
	dialledFor Standing
	// released marks a connection that we have no more use for, and the other side may have.
	released bool
	endedAt  time.Time

	// key is zero unless a stake has vouched for the peer.
	key aetherweave.NetPk
	// provenAt is when the peer last held a claim, or a link as a staker. Being in the private table does
	// not count: how a peer is treated must not tell it that.
	provenAt time.Time
	claims   bool
	trusted  bool
	// outbound is set for a peer that the node has dialled, for whatever purpose.
	outbound bool
}

func (r *record) standing() Standing {
	standing := max(r.purpose, r.dialledFor)
	// Anyone can be found in discv5.
	if standing == SubnetPeer && !r.staked() {
		standing = Stranger
	}
	if r.trusted {
		return max(standing, Fallback)
	}
	if r.claims {
		return max(standing, Claimant)
	}
	return standing
}

func (r *record) staked() bool { return r.key != aetherweave.NetPk{} }

func (r *record) proven() bool { return time.Since(r.provenAt) < stakerMemory }

// renewProof is for a peer that is connected. A fallback peer's stake may be long gone.
func (r *record) renewProof() {
	if r.purpose >= SubnetPeer && r.staked() {
		r.provenAt = time.Now()
	}
}

// kept reports a peer that has a place of its own.
func (r *record) kept() bool { return r.purpose != Stranger || r.dials > 0 }

func (r *record) resting() bool { return time.Since(r.endedAt) < redialDelay }

// records has an entry only for a peer of which there is something to know.
type records map[peer.ID]*record

// of returns a copy, which is blank for a peer without an entry.
func (all records) of(id peer.ID) *record {
	var copied record
	if r := all[id]; r != nil {
		copied = *r
	}
	return &copied
}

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

func (all records) slotOf(key aetherweave.NetPk) (peer.ID, bool) {
	for id, r := range all {
		if r.purpose == Slot && r.key == key {
			return id, true
		}
	}
	return "", false
}

// vouch notes whose stake a peer is. A stake vouches for one consensus key at a time.
func (all records) vouch(c Candidate) *record {
	r := all.edit(c.ID)
	if r.key == c.Key || r.purpose == Slot || c.Key == (aetherweave.NetPk{}) {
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

// noteClaims takes the claims that hold now, the latest first.
func (all records) noteClaims(claims []Candidate) {
	for _, r := range all {
		r.claims = false
	}
	now := time.Now()
	for later, c := range claims {
		r := all.vouch(c)
		r.claims = true
		r.provenAt = now.Add(-time.Duration(later))
	}
}

// forget drops the entries that say nothing any more, and the stakers that were proven longest ago.
func (all records) forget(needed func(peer.ID, *record) bool) {
	var idle []peer.ID
	maps.DeleteFunc(all, func(id peer.ID, r *record) bool {
		if r.kept() || r.resting() || r.claims || needed(id, r) {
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
