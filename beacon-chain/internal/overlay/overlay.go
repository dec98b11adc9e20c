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

// redialDelay is the back-off of a peer that has failed or left. For this long it is not dialled for a subnet or as a
// fallback.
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

// Discovery is the AetherWeave node, from which the candidates come.
type Discovery interface {
	Status() aetherweave.Status
	Denied(aetherweave.NetPk) bool
	// Doubtful reports whether the lottery's draws may be biased, as while the node starts or hears of too few stakers.
	Doubtful() bool
	// Candidate reads a staker's consensus addresses. It returns false if there are none, as for a pure bootnode.
	Candidate(aetherweave.Peer) (Candidate, bool)
	// Private returns the private table.
	Private() []Candidate
	// Reservations returns the stakers that have reserved a place on this node, the latest reservation first.
	Reservations() []Candidate
	// Fallback returns the bootstrap contacts and remembered peers.
	Fallback(ctx context.Context) []Candidate
}

// Host is the consensus host.
type Host interface {
	Connected(peer.ID) bool
	Connections() []Connection
	// CheckCandidate returns an error if the host's own scoring or fork filter refuses a candidate.
	CheckCandidate(Candidate) error
	// HasFaults reports whether the host has counted a fault against a peer, or has had a goodbye from it.
	HasFaults(peer.ID) bool
	// Dial connects to a candidate. It returns only once the peer has had time to turn the connection away.
	Dial(context.Context, Candidate) error
	// Refresh tells the host of a connected peer's latest ENR.
	Refresh(Candidate)
	// Trusted reports whether a peer is on the operator's --peer list.
	Trusted(peer.ID) bool
	// ResetScore clears all faults and penalties that the host has recorded for a peer.
	ResetScore(peer.ID)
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
	// StakersOnly is how many of the Peers places are closed to strangers and subnet peers.
	StakersOnly int
}

// open returns the limits without the places that only stakers can have.
func (l *Limits) open() Limits {
	return Limits{Peers: l.Peers - l.StakersOnly, Inbound: l.Inbound - l.StakersOnly*l.Inbound/max(l.Peers, 1)}
}

// Overlay manages the node's consensus peers. It is safe for concurrent use, but only one goroutine may call Maintain.
type Overlay struct {
	discovery Discovery
	host      Host
	limits    Limits
	random    *rand.Rand
	// round is the last round in which keepFallback could release a fallback peer.
	round uint64

	// mu guards the fields below. Gossipsub takes it to read standings, so gossipsub must never be called while it is
	// held.
	mu     sync.RWMutex
	peers  records
	totals Totals
	// dropped lists the subnet peers that have yet to be disconnected. Disconnecting is too slow to do under the lock.
	dropped []peer.ID
}

// Totals count what an Overlay has done since it started.
type Totals struct {
	// Slots, Subnet and Fallback count the links made to overlay peers, subnet peers and fallback peers. The fields
	// match those of metrics.Links.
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

// Standing returns a peer's current standing.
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

// Maintain does one pass of upkeep. It updates the records, bans denied stakers, drops released peers, and dials
// fallback and subnet peers. Overlay peers are dialled by the library's lottery instead, through Connect.
func (o *Overlay) Maintain(ctx context.Context) {
	table := o.discovery.Private()
	connections := o.host.Connections()
	o.update(connections, table, o.discovery.Reservations())
	o.banDenied()

	needs := o.host.Needs()
	o.dropReleased(connections, needs)
	o.keepFallback(ctx)
	o.searchSubnets(ctx, needs, table)
}

// update brings the records in line with the connections and with what discovery knows.
func (o *Overlay) update(connections []Connection, table, reservations []Candidate) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.peers.noteReservations(reservations)
	for _, candidate := range table {
		if o.host.Connected(candidate.ID) {
			o.peers.bindStake(candidate)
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
		case r.purpose == OverlayPeer: // the lottery releases it
		case r.purpose != Stranger || r.released:
			r.purpose = Stranger
			r.released = false
			r.endedAt = time.Now()
		}
	}
}

// banDenied bans the peers whose stakes are denied. It also drops the records that are of no more use.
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
		// The host forgets a ban long before a denial ends, so the ban is renewed whenever the host would accept the
		// peer again.
		if denied[id] && (o.host.Connected(id) || o.host.CheckCandidate(Candidate{AddrInfo: peer.AddrInfo{ID: id}}) == nil) {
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

// dial connects to a candidate, and keeps it for the purpose unless it already has a higher one.
func (o *Overlay) dial(ctx context.Context, candidate Candidate, purpose Standing) error {
	o.mu.Lock()
	r := o.peers.bindStake(candidate)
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
	case purpose == OverlayPeer && r.purpose == OverlayPeer:
		return errSharedHost
	case purpose > r.purpose:
		o.keep(candidate, purpose)
	}
	return err
}

// keep gives a connected peer a purpose, and counts the link. The caller holds o.mu.
func (o *Overlay) keep(candidate Candidate, purpose Standing) {
	r := o.peers.bindStake(candidate)
	r.purpose = purpose
	r.since = time.Now()
	r.renewProof()
	switch purpose {
	case OverlayPeer:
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

// mustBackOff reports whether a candidate is disconnected and within its redialDelay. Overlay peers are not subject to
// it. The caller holds o.mu.
func (o *Overlay) mustBackOff(candidate Candidate) bool {
	return o.peers.of(candidate.ID).backingOff() && !o.host.Connected(candidate.ID)
}
