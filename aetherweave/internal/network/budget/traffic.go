package budget

import (
	"net/netip"
	"sync"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/internal/foundation/base/bounded"
)

const (
	// sourceBytesPerSecond is an eighth of a node's traffic at 10,000 stakers. A guest's call takes about 4 kB, once a
	// round.
	sourceBytesPerSecond = 3000
	// A range may use as many bytes as this many sources.
	sourcesPerRange = 8
	// trafficWindow is how long an allowance can be saved up.
	trafficWindow = 40 * time.Second
)

// Traffic rate-limits the bytes of the connections that no stake has paid for. It is safe for concurrent use.
type Traffic struct {
	mu              sync.Mutex
	sources, ranges ledger
}

// NewTraffic returns a rate limit of which nothing has been used.
func NewTraffic() *Traffic {
	return &Traffic{sources: newLedger(sourceBytesPerSecond), ranges: newLedger(sourcesPerRange * sourceBytesPerSecond)}
}

// Admit reports whether a source may connect. A source with a known staker is exempt from its range's limit.
func (t *Traffic) Admit(source netip.Prefix, known bool, now time.Time) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.sources.hasRoom(source, now) && (known || t.ranges.hasRoom(wire.RangeOf(source), now))
}

// Charge counts a connection's bytes, in both directions. The zero source is not rate-limited.
func (t *Traffic) Charge(source netip.Prefix, bytes int, now time.Time) {
	if !source.IsValid() {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.sources.charge(source, bytes, now)
	t.ranges.charge(wire.RangeOf(source), bytes, now)
}

// ledger tracks how long each party must wait until its bytes are paid for. It lets a party overdraw, since a
// connection's size shows only at its end. The party then waits that much longer.
type ledger struct {
	timePerByte time.Duration
	paidUpAt    *lru.Cache[netip.Prefix, time.Time]
}

func newLedger(bytesPerSecond time.Duration) ledger {
	return ledger{timePerByte: time.Second / bytesPerSecond, paidUpAt: bounded.Cache[netip.Prefix, time.Time](trackedRanges, nil)}
}

func (l ledger) owed(party netip.Prefix, now time.Time) time.Duration {
	paidUpAt, _ := l.paidUpAt.Get(party)
	return max(paidUpAt.Sub(now), 0)
}

func (l ledger) hasRoom(party netip.Prefix, now time.Time) bool {
	return l.owed(party, now) < trafficWindow
}

func (l ledger) charge(party netip.Prefix, bytes int, now time.Time) {
	l.paidUpAt.Add(party, now.Add(l.owed(party, now)+time.Duration(bytes)*l.timePerByte))
}
