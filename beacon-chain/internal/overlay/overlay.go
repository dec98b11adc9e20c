// Package overlay decides which consensus peers the node has, beside the library's slots: who else is
// dialled, and who makes way when the node is full.
package overlay

import (
	"context"
	"maps"
	"math/rand/v2"
	"slices"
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
	// Doubtful reports that the slots' draws may not be fair ones.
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
	// Pin keeps a connection from being trimmed.
	Pin(id peer.ID, pinned bool)
	Disconnect(peer.ID)
	// Ban disconnects, and marks the peer as bad.
	Ban(peer.ID)
	// Needs lists the subnets that the node wants peers on.
	Needs() []Need
	// Advertised lists the subnets of one kind that a candidate says it serves.
	Advertised(Candidate, SubnetKind) []uint64
}

// Limits are how many peers the host takes.
type Limits struct {
	Peers, Inbound int
}

// Overlay is safe for concurrent use, but only one goroutine may call Maintain.
type Overlay struct {
	discovery Discovery
	host      Host
	limits    Limits
	random    *rand.Rand
	// keys has the peers of the table, and those connected or denied since they were in it.
	keys  map[peer.ID]aetherweave.NetPk
	round uint64

	mu       sync.Mutex
	slots    map[aetherweave.NetPk]peer.ID
	subnet   map[peer.ID]time.Time // since when
	fallback map[peer.ID]bool
	dialling map[peer.ID]int
	// released are connections that we have no more use for, and the other side may have.
	released map[peer.ID]bool
	endedAt  map[peer.ID]time.Time
	totals   Totals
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
		keys:      map[peer.ID]aetherweave.NetPk{},
		slots:     map[aetherweave.NetPk]peer.ID{},
		subnet:    map[peer.ID]time.Time{},
		fallback:  map[peer.ID]bool{},
		dialling:  map[peer.ID]int{},
		released:  map[peer.ID]bool{},
		endedAt:   map[peer.ID]time.Time{},
	}
}

// Totals returns the counts.
func (o *Overlay) Totals() Totals {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.totals
}

// Maintain looks after every peer that holds no slot, once.
func (o *Overlay) Maintain(ctx context.Context) {
	table := o.discovery.Private()
	claims := o.discovery.Claims()
	for _, candidate := range slices.Concat(table, claims) {
		o.keys[candidate.ID] = candidate.Key
	}
	o.banDenied()
	o.refresh(table)
	o.forgetLost()

	needs := o.host.Needs()
	o.dropReleased(needs, claims)
	o.keepFallback(ctx)
	o.searchSubnets(ctx, needs, table)
}

func (o *Overlay) refresh(table []Candidate) {
	for _, candidate := range table {
		if o.host.Connected(candidate.ID) {
			o.host.Refresh(candidate)
		}
	}
}

func (o *Overlay) banDenied() {
	for id, key := range o.keys {
		switch {
		case o.discovery.Denied(key):
			// The host forgets a ban long before a denial ends.
			if o.host.Connected(id) || o.host.Objection(Candidate{AddrInfo: peer.AddrInfo{ID: id}}) == nil {
				o.host.Ban(id)
			}
		case !o.host.Connected(id):
			delete(o.keys, id)
		}
	}
}

func (o *Overlay) forgetLost() {
	o.mu.Lock()
	defer o.mu.Unlock()
	lost := func(id peer.ID) bool {
		if o.host.Connected(id) {
			return false
		}
		o.endedAt[id] = time.Now()
		return true
	}
	maps.DeleteFunc(o.endedAt, func(_ peer.ID, at time.Time) bool { return time.Since(at) >= redialDelay })
	maps.DeleteFunc(o.subnet, func(id peer.ID, _ time.Time) bool { return lost(id) })
	maps.DeleteFunc(o.fallback, func(id peer.ID, _ bool) bool { return lost(id) })
	maps.DeleteFunc(o.released, func(id peer.ID, _ bool) bool { return lost(id) })
}

// chosen reports a peer that the node has for a purpose of its own. The caller holds o.mu.
func (o *Overlay) chosen(id peer.ID) bool {
	_, forSubnet := o.subnet[id]
	return forSubnet || o.fallback[id] || o.dialling[id] > 0 || o.holdsSlot(id)
}

func (o *Overlay) holdsSlot(id peer.ID) bool {
	for _, held := range o.slots {
		if held == id {
			return true
		}
	}
	return false
}

// dial calls keep, with o.mu held, if the candidate connects.
func (o *Overlay) dial(ctx context.Context, candidate Candidate, keep func()) error {
	o.mu.Lock()
	o.dialling[candidate.ID]++
	o.mu.Unlock()

	err := o.host.Dial(ctx, candidate)

	o.mu.Lock()
	defer o.mu.Unlock()
	o.dialling[candidate.ID]--
	if o.dialling[candidate.ID] == 0 {
		delete(o.dialling, candidate.ID)
	}
	if err != nil {
		o.endedAt[candidate.ID] = time.Now()
		return err
	}
	keep()
	return nil
}

func (o *Overlay) dialAll(ctx context.Context, candidates []Candidate, keep func(peer.ID)) {
	var dials sync.WaitGroup
	for _, candidate := range candidates {
		dials.Go(func() { _ = o.dial(ctx, candidate, func() { keep(candidate.ID) }) }) // another is tried next time
	}
	dials.Wait()
}

// mayDial is for peers that hold no slot. The caller holds o.mu.
func (o *Overlay) mayDial(candidate Candidate) bool {
	_, recent := o.endedAt[candidate.ID]
	return (!recent || o.host.Connected(candidate.ID)) && o.host.Objection(candidate) == nil
}
