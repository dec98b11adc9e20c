// Package overlay keeps the record of each consensus peer, and decides which the node has beside the
// library's overlay: who else is dialled, who is let in, and who makes way when the node is full.
package overlay

import (
	"context"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/ethereum/go-ethereum/p2p/enode"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/aetherweave/aetherweave/aetherweave"
)

// A peer that has failed or left is not dialled for a subnet, or as a fallback, for this long.
const redialDelay = 10 * time.Second

// Candidate is a consensus host that could be dialled.
type Candidate struct {
	peer.AddrInfo
	// Key is zero for a host that is not known to run AetherWeave.
	Key aetherweave.NetPk
	// ENR is nil for a contact given as a multiaddr.
	ENR *enode.Node
}

// Connection is a connected peer.
type Connection struct {
	ID      peer.ID
	Inbound bool
	// Trusted marks the operator's own --peer list.
	Trusted bool
	Opened  time.Time
}

// Discovery is where candidates come from.
type Discovery interface {
	Status() aetherweave.Status
	Denied(aetherweave.NetPk) bool
	// Doubtful reports that the overlay's draws may not be fair ones.
	Doubtful() bool
	// Candidate reads a staker's consensus addresses, of which a pure bootnode has none.
	Candidate(aetherweave.Peer) (Candidate, bool)
	// Private returns the private table.
	Private() []Candidate
	// Claims returns the stakers that have claimed a place, the latest claim first.
	Claims() []Candidate
	// Fallback returns the bootstrap contacts and remembered peers.
	Fallback(ctx context.Context) []Candidate
}

// Host is the consensus host.
type Host interface {
	Connected(peer.ID) bool
	Connections() []Connection
	// Objection applies the host's own scoring and fork filter.
	Objection(Candidate) error
	// Faulted reports a peer that the host has had trouble with.
	Faulted(peer.ID) bool
	// Dial returns once the peer has had time to turn the connection away.
	Dial(context.Context, Candidate) error
	// Refresh tells the host of a connected peer's latest ENR.
	Refresh(Candidate)
	// Trusted reports one of the operator's own peers.
	Trusted(peer.ID) bool
	// Pardon drops all that the host holds against a peer.
	Pardon(peer.ID)
	Disconnect(peer.ID)
	// Ban disconnects, and marks the peer as bad.
	Ban(peer.ID)
	// Needs lists the subnets that the node wants peers on, each with all of its subscribers.
	Needs() []Need
	// Advertised lists the subnets of one kind that a candidate says it serves.
	Advertised(Candidate, SubnetKind) []uint64
}

// Limits are how many peers the host takes.
type Limits struct {
	Peers, Inbound int
	// StakersOnly is how many of Peers are kept from strangers and subnet peers.
	StakersOnly int
}

// open returns the limits without the places that only stakers can have.
func (l *Limits) open() Limits {
	return Limits{Peers: l.Peers - l.StakersOnly, Inbound: l.Inbound - l.StakersOnly*l.Inbound/max(l.Peers, 1)}
}

// Overlay is safe for concurrent use, but only one goroutine may call Maintain.
type Overlay struct {
	discovery Discovery
	host      Host
	limits    Limits
	random    *rand.Rand
	round     uint64

	// Gossip reads standings, so the host's gossip is never called with this held.
	mu     sync.RWMutex
	peers  records
	totals Totals
	// dropped are subnet peers that are yet to be disconnected, which is too slow to do under the lock.
	dropped []peer.ID
}

// Totals count what an Overlay has done since it started.
type Totals struct {
	// The links that were made for each purpose.
	Slots, Subnet, Fallback uint64
	// TurnedAway counts the peers that lost their place, or found none.
	TurnedAway uint64
}

// New returns an overlay without peers.
func New(discovery Discovery, host Host, limits Limits) *Overlay {
	return &Overlay{
		discovery: discovery,
		host:      host,
		limits:    limits,
		random:    rand.New(rand.NewPCG(rand.Uint64(), rand.Uint64())),
		peers:     records{},
	}
}

// Totals returns the counts.
func (o *Overlay) Totals() Totals {
	o.mu.RLock()
	defer o.mu.RUnlock()
	return o.totals
}

// Standing returns what a peer is to the node now.
func (o *Overlay) Standing(id peer.ID) Standing {
	o.mu.RLock()
	defer o.mu.RUnlock()
	return o.peers.of(id).standing()
}

// Census counts the connected peers of each standing.
func (o *Overlay) Census() map[Standing]int {
	census := map[Standing]int{}
	for _, c := range o.host.Connections() {
		census[o.Standing(c.ID)]++
	}
	return census
}

// Maintain looks after every peer that holds no slot, once.
func (o *Overlay) Maintain(ctx context.Context) {
	table := o.discovery.Private()
	connections := o.host.Connections()
	o.update(connections, table, o.discovery.Claims())
	o.banDenied()

	needs := o.host.Needs()
	o.dropReleased(connections, needs)
	o.keepFallback(ctx)
	o.searchSubnets(ctx, needs, table)
}

// update brings the records in line with the connections and with what discovery knows.
func (o *Overlay) update(connections []Connection, table, claims []Candidate) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.peers.noteClaims(claims)
	for _, candidate := range table {
		if o.host.Connected(candidate.ID) {
			o.peers.vouch(candidate)
			o.host.Refresh(candidate)
		}
	}
	for _, c := range connections {
		r := o.peers.edit(c.ID)
		r.trusted, r.outbound = c.Trusted, !c.Inbound
	}
	for id, r := range o.peers {
		switch {
		case o.host.Connected(id):
			r.renewProof()
		case r.purpose == Slot: // the lottery releases it
		case r.purpose != Stranger || r.released:
			r.purpose = Stranger
			r.released = false
			r.endedAt = time.Now()
		}
	}
}

// banDenied also forgets whom there is no more reason to know.
func (o *Overlay) banDenied() {
	keys := map[peer.ID]aetherweave.NetPk{}
	o.mu.RLock()
	for id, r := range o.peers {
		if r.staked() {
			keys[id] = r.key
		}
	}
	o.mu.RUnlock()

	denied := map[peer.ID]bool{}
	for id, key := range keys {
		denied[id] = o.discovery.Denied(key)
		// The host forgets a ban long before a denial ends.
		if denied[id] && (o.host.Connected(id) || o.host.Objection(Candidate{AddrInfo: peer.AddrInfo{ID: id}}) == nil) {
			o.host.Ban(id)
		}
	}

	o.mu.Lock()
	defer o.mu.Unlock()
	o.peers.forget(func(id peer.ID, r *record) bool {
		if denied[id] {
			r.provenAt = time.Time{}
		}
		return denied[id] || o.host.Connected(id)
	})
}

// dial keeps the candidate for a purpose if it connects.
func (o *Overlay) dial(ctx context.Context, candidate Candidate, purpose Standing) error {
	o.mu.Lock()
	r := o.peers.vouch(candidate)
	r.dials++
	r.dialledFor = max(r.dialledFor, purpose)
	o.mu.Unlock()

	err := o.host.Dial(ctx, candidate)

	o.mu.Lock()
	defer o.mu.Unlock()
	r.dials--
	if r.dials == 0 {
		r.dialledFor = Stranger
	}
	switch {
	case err != nil:
		r.endedAt = time.Now()
	case purpose == Slot && r.purpose == Slot:
		return errSharedHost
	case purpose > r.purpose:
		o.keep(candidate, purpose)
	}
	return err
}

// keep is called with o.mu held.
func (o *Overlay) keep(candidate Candidate, purpose Standing) {
	r := o.peers.vouch(candidate)
	r.purpose = purpose
	r.since = time.Now()
	r.renewProof()
	switch purpose {
	case Slot:
		o.totals.Slots++
	case SubnetPeer:
		o.totals.Subnet++
	default:
		o.totals.Fallback++
	}
}

func (o *Overlay) dialAll(ctx context.Context, candidates []Candidate, purpose Standing) {
	var dials sync.WaitGroup
	for _, candidate := range candidates {
		dials.Go(func() { _ = o.dial(ctx, candidate, purpose) }) // another is tried next time
	}
	dials.Wait()
}

// mustRest is for peers that hold no slot. The caller holds o.mu.
func (o *Overlay) mustRest(candidate Candidate) bool {
	return o.peers.of(candidate.ID).resting() && !o.host.Connected(candidate.ID)
}
