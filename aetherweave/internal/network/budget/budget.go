// Package budget keeps discovery within a share of one core, and each stranger within a rate of bytes. It does both by
// turning callers away.
//
// Whether a caller has stake shows only after most of its cost is spent. So a Budget goes by address, and remembers the
// addresses of verified stakers. While it has CPU time left, it admits everyone. After that it admits only known
// stakers, and a few callers from ranges that call seldom. So a flood of strangers takes nothing from either group.
//
// Traffic limits the bytes of the connections that no stake has paid for, by source and by address range.
package budget

import (
	"net/netip"
	"sync"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/time/rate"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/internal/foundation/base/bounded"
)

// These are the costs of work that cannot be timed where it is done. They are rounded up from `make bench`.
const (
	ConnectionCost = 3 * time.Millisecond
	RecordCost     = 3 * time.Microsecond
	ShareProofCost = 120 * time.Millisecond
	SignatureCost  = 200 * time.Microsecond
	refusalCost    = 500 * time.Microsecond
)

const (
	// window is how long a period's CPU time can be saved up, or owed.
	window       = 10 * time.Second
	knownStakers = 1 << 14

	// A range that calls at most this often is quiet. A guest calls once a round.
	quietRate  = 0.25 // connections a second
	quietBurst = 8
	// The stakers of one range count as known up to this rate, which is hundreds of calls a round.
	knownRate     = 4
	knownBurst    = 128
	trackedRanges = 8192
	// quietShare is the part of the CPU share that is kept for quiet ranges. By default it takes 66 of them to use it
	// up.
	quietShare = 0.1
)

// Budget keeps the node within its share of a core. It is safe for concurrent use.
type Budget struct {
	mu    sync.Mutex
	share float64
	// all and essential are the CPU time that is left. Every cost is charged to all. Only the node's own work and that
	// for known stakers is charged to essential.
	all, essential time.Duration
	refilled       time.Time
	spent          time.Duration

	// stakers maps each staker to its source. A stake vouches for only one source at a time.
	stakers *lru.Cache[keys.NetPk, netip.Prefix]
	sources map[netip.Prefix]int

	ranges *lru.Cache[netip.Prefix, rangeLimits]
	quiet  *rate.Limiter
}

type rangeLimits struct{ quiet, known *rate.Limiter }

// New returns a full budget.
func New(share float64, now time.Time) *Budget {
	b := &Budget{share: share, refilled: now.Add(-window), sources: map[netip.Prefix]int{}}
	b.stakers = bounded.Cache(knownStakers, func(_ keys.NetPk, source netip.Prefix) {
		if b.sources[source]--; b.sources[source] == 0 {
			delete(b.sources, source)
		}
	})
	b.ranges = bounded.Cache[netip.Prefix, rangeLimits](trackedRanges, nil)
	quietConnections := quietShare * share / ConnectionCost.Seconds()
	b.quiet = rate.NewLimiter(rate.Limit(quietConnections), int(quietConnections*window.Seconds())+1)
	return b
}

// Know notes the source of a key whose stake has been verified.
func (b *Budget) Know(key keys.NetPk, source netip.Prefix) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.stakers.Remove(key)
	b.stakers.Add(key, source)
	b.sources[source]++
}

// Knows reports whether a staker vouches for a source.
func (b *Budget) Knows(source netip.Prefix) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.sources[source] > 0
}

// Admit reports whether there is room for a connection, and charges for it either way.
func (b *Budget) Admit(source netip.Prefix, now time.Time) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.refill(now)
	known := b.sources[source] > 0 && (!source.IsValid() || b.limitsOf(source).known.AllowN(now, 1))
	admitted := b.all > 0
	if !admitted && b.essential > 0 {
		admitted = known || b.takeQuietPlace(source, now)
	}
	if !admitted {
		b.charge(refusalCost, false)
		return false
	}
	b.charge(ConnectionCost, known)
	return true
}

func (b *Budget) takeQuietPlace(source netip.Prefix, now time.Time) bool {
	return b.limitsOf(source).quiet.AllowN(now, 1) && b.quiet.AllowN(now, 1)
}

func (b *Budget) limitsOf(source netip.Prefix) rangeLimits {
	from := wire.RangeOf(source)
	limits, tracked := b.ranges.Get(from)
	if !tracked {
		limits = rangeLimits{quiet: rate.NewLimiter(quietRate, quietBurst), known: rate.NewLimiter(knownRate, knownBurst)}
		b.ranges.Add(from, limits)
	}
	return limits
}

// Charge charges for the node's own work.
func (b *Budget) Charge(cost time.Duration, now time.Time) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.refill(now)
	b.charge(cost, true)
}

// ChargeFor charges for a caller's request.
func (b *Budget) ChargeFor(source netip.Prefix, cost time.Duration, now time.Time) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.refill(now)
	b.charge(cost, b.sources[source] > 0)
}

// Spent is the sum of all charges.
func (b *Budget) Spent() time.Duration {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.spent
}

func (b *Budget) allowance(elapsed time.Duration) time.Duration {
	return time.Duration(b.share * float64(elapsed))
}

func (b *Budget) refill(now time.Time) {
	if elapsed := now.Sub(b.refilled); elapsed > 0 {
		earned, limit := b.allowance(min(elapsed, 2*window)), b.allowance(window)
		b.all, b.essential, b.refilled = min(b.all+earned, limit), min(b.essential+earned, limit), now
	}
}

func (b *Budget) charge(cost time.Duration, essential bool) {
	b.spent += cost
	b.all = max(b.all-cost, -b.allowance(window))
	if essential {
		b.essential = max(b.essential-cost, -b.allowance(window))
	}
}
