package transport

import (
	"container/list"
	"net/netip"
	"sync"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/time/rate"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/internal/foundation/base/bounded"
)

const (
	maxConnections = 512

	// A node calls us once a round, so these leave room for hundreds of nodes behind one address.
	maxConnectionsPerSource = 32
	sourceRate              = 4 // connections a second
	sourceBurst             = 64
	trackedSources          = 8192
)

// gate bounds inbound connections. When it is full, the range that holds the most connections loses its oldest. An
// honest exchange is over in moments, so neither many connections nor slow ones can lock others out.
type gate struct {
	mu      sync.Mutex
	open    list.List // of *connection, oldest first
	counts  map[netip.Prefix]int
	buckets *lru.Cache[netip.Prefix, *rate.Limiter]
}

type connection struct {
	from netip.Prefix // the range
	drop func()
}

func newGate() *gate {
	return &gate{counts: map[netip.Prefix]int{}, buckets: bounded.Cache[netip.Prefix, *rate.Limiter](trackedSources, nil)}
}

// SourceOf returns an address's source, which groups the addresses that one party gets at no cost. In IPv6 that is a
// /64. 127.0.0.1 and ::1 get the zero source, which is not rate-limited, because a whole devnet shares them.
func SourceOf(address netip.Addr) netip.Prefix {
	if address == netip.AddrFrom4([4]byte{127, 0, 0, 1}) || address == netip.IPv6Loopback() {
		return netip.Prefix{}
	}
	return netip.PrefixFrom(address.WithZone(""), min(address.BitLen(), 64)).Masked()
}

// enter admits a connection, and returns the function to call when it ends. It calls allow only if the source is within
// its own limits.
func (g *gate) enter(remote netip.Addr, now time.Time, allow func() bool, drop func()) (leave func(), ok bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	source := SourceOf(remote)
	if (source.IsValid() && (g.counts[source] >= maxConnectionsPerSource || !g.bucket(source).AllowN(now, 1))) || !allow() {
		return nil, false
	}
	if g.open.Len() >= maxConnections {
		g.makeRoom()
	}
	g.counts[source]++
	element := g.open.PushBack(&connection{from: wire.RangeOf(source), drop: drop})
	return func() {
		g.mu.Lock()
		defer g.mu.Unlock()
		g.open.Remove(element)
		if g.counts[source]--; g.counts[source] == 0 {
			delete(g.counts, source)
		}
	}, true
}

func (g *gate) makeRoom() {
	held := map[netip.Prefix]int{}
	most := 0
	var oldest *list.Element
	// Walk from the newest connection, so that a range's count is complete when its oldest is reached.
	for element := g.open.Back(); element != nil; element = element.Prev() {
		from := element.Value.(*connection).from
		if held[from]++; held[from] >= most {
			most, oldest = held[from], element
		}
	}
	g.open.Remove(oldest).(*connection).drop()
}

func (g *gate) bucket(source netip.Prefix) *rate.Limiter {
	bucket, ok := g.buckets.Get(source)
	if !ok {
		bucket = rate.NewLimiter(sourceRate, sourceBurst)
		g.buckets.Add(source, bucket)
	}
	return bucket
}
