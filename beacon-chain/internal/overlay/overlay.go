// Package overlay chooses the consensus peers that the node dials.
//
// A slot is filled only by a uniform draw from the private table, so neither connecting to us nor
// advertising subnets wins one.
package overlay

import (
	"context"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ethereum/go-ethereum/p2p/enode"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/aetherweave/aetherweave/aetherweave"
)

const (
	// One slot is redrawn this often. At degree 50 a connection lasts 100 rounds.
	roundsPerRotation = 2
	// Slots drawn from a doubtful table are all redrawn within this many good rounds.
	provisionalRounds = 10
	// Enough to sync from.
	maxFallbackPeers = 16
	redialDelay      = 10 * time.Second
)

// Candidate is a consensus host that could be dialled.
type Candidate struct {
	peer.AddrInfo
	// Key is zero for a host that is not known to run AetherWeave.
	Key aetherweave.NetPk
	// ENR is nil for a contact given as a multiaddr.
	ENR *enode.Node
}

// Discovery is where candidates come from.
type Discovery interface {
	Status() aetherweave.Status
	Denied(aetherweave.NetPk) bool
	// Private returns the private table in random order.
	Private() []Candidate
	// Fallback returns the bootstrap contacts and remembered peers.
	Fallback(ctx context.Context) []Candidate
}

// Host is the consensus host.
type Host interface {
	Connected(peer.ID) bool
	// Acceptable applies the host's own scoring and fork filter.
	Acceptable(Candidate) bool
	Dial(context.Context, Candidate) error
	// Refresh tells the host of a connected peer's latest ENR.
	Refresh(Candidate)
	// Pin keeps a connection from being trimmed.
	Pin(id peer.ID, pinned bool)
	Disconnect(peer.ID)
	// Ban disconnects, and marks the peer as bad.
	Ban(peer.ID)
}

type slot struct {
	id peer.ID
	// provisional marks a draw made while the node heard too little. A new node's first table is
	// whatever its contact says, and must not choose its peers for hours.
	provisional bool
}

// Overlay is the slots. Only Size may be called concurrently.
type Overlay struct {
	discovery Discovery
	host      Host
	degree    int

	slots    []slot // oldest first
	fallback map[peer.ID]bool
	keys     map[peer.ID]aetherweave.NetPk // of the table, and of peers connected or denied since they were in it
	retryAt  map[peer.ID]time.Time
	round    uint64
	size     atomic.Int64
}

// New returns an overlay with degree empty slots.
func New(discovery Discovery, host Host, degree int) *Overlay {
	return &Overlay{
		discovery: discovery, host: host, degree: degree,
		fallback: map[peer.ID]bool{}, keys: map[peer.ID]aetherweave.NetPk{}, retryAt: map[peer.ID]time.Time{},
	}
}

// Size returns how many slots are filled.
func (o *Overlay) Size() int { return int(o.size.Load()) }

// Maintain drops, rotates and fills slots once.
func (o *Overlay) Maintain(ctx context.Context, now time.Time) {
	status, table := o.discovery.Status(), o.discovery.Private()
	healthy := status.Protected && status.SliceRatio > 0 && !status.Flagged && !status.PrivateFlagged && !status.Alarm
	maps.DeleteFunc(o.retryAt, func(_ peer.ID, at time.Time) bool { return !now.Before(at) })
	o.dropDenied(table)
	o.dropLost(now)

	wanted := o.degree - len(o.slots)
	// Nothing rotates while the table is in doubt: the connections that we have may be the only
	// honest ones.
	if healthy && status.Round != o.round {
		o.round = status.Round
		wanted += o.dueForRotation()
		o.dropFallback()
	}
	for _, id := range o.connect(ctx, table, wanted, now) {
		o.slots = append(o.slots, slot{id: id, provisional: !healthy})
		o.host.Pin(id, true)
		delete(o.fallback, id)
	}
	o.retireExcess()
	o.size.Store(int64(len(o.slots)))

	stranded := !status.Protected || (status.Alarm && len(o.slots) == 0)
	if missing := maxFallbackPeers - len(o.fallback) - len(o.slots); stranded && missing > 0 {
		candidates := slices.DeleteFunc(o.discovery.Fallback(ctx), func(c Candidate) bool { return o.fallback[c.ID] })
		for _, id := range o.connect(ctx, candidates, missing, now) {
			o.fallback[id] = true
		}
	}
}

func (o *Overlay) dropDenied(table []Candidate) {
	for id, key := range o.keys {
		switch {
		case o.discovery.Denied(key):
			// The host forgets a ban long before a denial ends.
			if o.host.Connected(id) || o.host.Acceptable(Candidate{AddrInfo: peer.AddrInfo{ID: id}}) {
				o.host.Ban(id)
			}
		case !o.host.Connected(id):
			delete(o.keys, id)
		}
	}
	for _, candidate := range table {
		o.keys[candidate.ID] = candidate.Key
		if o.host.Connected(candidate.ID) {
			o.host.Refresh(candidate)
		}
	}
}

func (o *Overlay) dropLost(now time.Time) {
	lost := func(id peer.ID) bool {
		if o.host.Connected(id) {
			return false
		}
		o.host.Pin(id, false)
		o.retryAt[id] = now.Add(redialDelay)
		return true
	}
	o.slots = slices.DeleteFunc(o.slots, func(s slot) bool { return lost(s.id) })
	maps.DeleteFunc(o.fallback, func(id peer.ID, _ bool) bool { return lost(id) })
}

func (o *Overlay) dueForRotation() int {
	switch {
	case slices.ContainsFunc(o.slots, isProvisional):
		return (o.degree + provisionalRounds - 1) / provisionalRounds
	case o.round%roundsPerRotation == 0:
		return 1
	}
	return 0
}

// dropFallback lets go of one peer a round, so that a sync that relies on them can move over.
func (o *Overlay) dropFallback() {
	for id := range o.fallback {
		if len(o.slots) > 0 {
			o.host.Disconnect(id)
			delete(o.fallback, id)
		}
		return
	}
}

// connect returns up to wanted of the first candidates, now connected. One that had dialled us
// counts like any other, since the choice was ours.
func (o *Overlay) connect(ctx context.Context, candidates []Candidate, wanted int, now time.Time) (connected []peer.ID) {
	var chosen []Candidate
	taken := map[peer.ID]bool{}
	for _, s := range o.slots {
		taken[s.id] = true
	}
	for _, c := range candidates {
		if _, waiting := o.retryAt[c.ID]; len(chosen) < wanted && !taken[c.ID] && (!waiting || o.host.Connected(c.ID)) && o.host.Acceptable(c) {
			chosen, taken[c.ID] = append(chosen, c), true
		}
	}

	errs := make([]error, len(chosen))
	var dials sync.WaitGroup
	for i, c := range chosen {
		dials.Go(func() { errs[i] = o.host.Dial(ctx, c) })
	}
	dials.Wait()
	for i, c := range chosen {
		if errs[i] == nil {
			connected = append(connected, c.ID)
		} else {
			o.retryAt[c.ID] = now.Add(redialDelay)
		}
	}
	return connected
}

// retireExcess ends a rotation: the old connection goes only once the new one stands.
func (o *Overlay) retireExcess() {
	for len(o.slots) > o.degree {
		oldest := max(slices.IndexFunc(o.slots, isProvisional), 0)
		o.host.Pin(o.slots[oldest].id, false)
		o.host.Disconnect(o.slots[oldest].id)
		o.slots = slices.Delete(o.slots, oldest, oldest+1)
	}
}

func isProvisional(s slot) bool { return s.provisional }
