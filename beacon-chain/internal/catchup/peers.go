package catchup

import (
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"golang.org/x/time/rate"
)

// Method is a kind of request. A peer may serve one well and another not at all.
type Method uint8

// The methods. All but Backfill are named after their req/resp protocols.
const (
	BlocksByRange Method = iota
	BlobsByRange
	ColumnsByRange
	BlocksByRoot
	BlobsByRoot
	ColumnsByRoot
	// Backfill uses the protocol of BlocksByRange. It is kept apart because many peers have never had the blocks that
	// it asks for.
	Backfill
	methods
)

// These are Prysm's rate limits, which are the strictest of any client's.
const (
	ratePeriod        = 30 * time.Second
	sidecarsPerPeriod = 4096
	// sidecarBurst is a quarter of a period short of the two periods' worth that Prysm serves at once. That quarter is
	// left for requests by root.
	sidecarBurst = 7 * sidecarsPerPeriod / 4
	// requestsPerSecond and requestBurst are below Prysm's limits of five and ten, to leave room for statuses and
	// pings.
	requestsPerSecond, requestBurst = 3, 6
)

// maxConcurrent is how many requests of one method the spec lets a node have open to a peer.
const maxConcurrent = 2

// peerState says whether a peer can be sent a request of some method.
type peerState uint8

const (
	// ready means that the peer can be asked.
	ready peerState = iota
	// busy means that the peer has not yet answered earlier requests.
	busy
	// rateLimited means that the request would exceed the peer's rate limit.
	rateLimited
	// backingOff means that the peer has failed recently. The Syncer does not wait for such a peer.
	backingOff
)

// Peers is the table of what the node knows about its peers as sources of blocks and sidecars. The Syncer and Prysm's
// own requests share it, so both keep to the same rate limits. It is safe for concurrent use.
type Peers struct {
	config  Config
	mu      sync.Mutex
	records map[peer.ID]*peerRecord
}

// peerRecord is the entry of one peer. After the peer disconnects, the entry is kept until it is idle, so that
// reconnecting resets neither a back-off nor a rate limit.
type peerRecord struct {
	Status
	connected bool
	byMethod  [methods]methodState

	// headKnown is set while the node has the block that the peer reports as its head.
	headKnown bool
	// headDiscredited is set once the peer has failed to deliver its reported head while the node's own head was
	// recent. Its report then does not keep the node from counting as synced.
	headDiscredited bool
	polling         bool
	polledAt        time.Time
}

// methodState is the rate limit, the back-off and the speed of one peer for one method.
type methodState struct {
	// rateLimit mirrors the peer's own rate limit, in slots or in column sidecars. Some methods share one.
	rateLimit *rate.Limiter
	// requests mirrors the peer's limit on the number of requests, which all methods share.
	requests *rate.Limiter
	running  int
	// failures counts the failures since the last delivery. The back-off lasts until notBefore.
	failures  int
	notBefore time.Time
	delivered bool
	// bytesPerSecond is the rate of the last request. It is valid only if measured is set.
	bytesPerSecond float64
	measured       bool
}

// NewPeers returns an empty table.
func NewPeers(cfg Config) *Peers { return &Peers{config: cfg, records: map[peer.ID]*peerRecord{}} }

// of returns a peer's entry, and creates it if there is none. The caller holds p.mu.
func (p *Peers) of(id peer.ID) *peerRecord {
	if r := p.records[id]; r != nil {
		return r
	}
	limiter := func(perPeriod, burst uint64) *rate.Limiter {
		return rate.NewLimiter(rate.Limit(float64(perPeriod)/ratePeriod.Seconds()), int(burst))
	}
	batch := p.config.Batch
	// An eighth of a batch is held back, in case a request reaches the peer faster than the one before it did.
	slotBurst := max(batch*max(p.config.BurstFactor, 1)-batch/8, batch)
	blocks, blobs, columns := limiter(batch, slotBurst), limiter(batch, batch), limiter(sidecarsPerPeriod, sidecarBurst)
	r := &peerRecord{Status: Status{ID: id}, byMethod: [methods]methodState{
		BlocksByRange: {rateLimit: blocks}, BlocksByRoot: {rateLimit: blocks}, Backfill: {rateLimit: blocks},
		BlobsByRange: {rateLimit: blobs}, BlobsByRoot: {rateLimit: blobs},
		ColumnsByRange: {rateLimit: columns}, ColumnsByRoot: {rateLimit: columns},
	}}
	requests := rate.NewLimiter(requestsPerSecond, requestBurst)
	for method := range r.byMethod {
		r.byMethod[method].requests = requests
	}
	p.records[id] = r
	return r
}

// Spend takes an amount from a peer's rate limit, and reports whether it could. It takes nothing unless the reserve
// would be left over. If amount and reserve together exceed the limit's burst, the whole burst must be available.
func (p *Peers) Spend(id peer.ID, method Method, amount, reserve uint64) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	s := &p.of(id).byMethod[method]
	if !s.affords(amount + reserve) {
		return false
	}
	s.spend(amount)
	return true
}

// Report records the outcome of a request that the Syncer did not send. A failure backs the peer off.
func (p *Peers) Report(id peer.ID, method Method, delivered bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	s := &p.of(id).byMethod[method]
	if delivered {
		s.succeed()
	} else {
		s.backOff(p.config)
	}
}

// BackingOff reports whether a peer is being left alone for a method, after a recent failure.
func (p *Peers) BackingOff(id peer.ID, method Method) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	r := p.records[id]
	return r != nil && r.byMethod[method].backingOff()
}

// heard reports whether the peer has sent a status.
func (r *peerRecord) heard() bool { return !r.HeardAt.IsZero() }

// idle reports whether the entry can be dropped: nothing is running, no back-off lasts, and the rate limits have
// refilled.
func (r *peerRecord) idle() bool {
	for i := range r.byMethod {
		s := &r.byMethod[i]
		if s.running > 0 || s.backingOff() || s.remaining() < uint64(s.rateLimit.Burst()) {
			return false
		}
	}
	return !r.polling
}

// state says whether the peer can take a request of the given amount. It is busy if concurrent requests are already
// running.
func (s *methodState) state(amount uint64, concurrent int) peerState {
	switch {
	case s.backingOff():
		return backingOff
	case s.running >= concurrent:
		return busy
	case !s.affords(amount):
		return rateLimited
	}
	return ready
}

func (s *methodState) remaining() uint64 { return uint64(max(s.rateLimit.Tokens(), 0)) }

func (s *methodState) affords(amount uint64) bool {
	return s.remaining() >= min(amount, uint64(s.rateLimit.Burst())) && s.requests.Tokens() >= 1
}

func (s *methodState) spend(amount uint64) {
	s.rateLimit.ReserveN(time.Now(), min(int(amount), s.rateLimit.Burst()))
	s.requests.Reserve()
}

func (s *methodState) backingOff() bool {
	return !s.notBefore.IsZero() && time.Now().Before(s.notBefore)
}

// backOff leaves a peer alone for a slot, and for twice as long after each further failure. A back-off lasts at most
// half an epoch, so that the peer is asked again before the node concludes that the chain has halted.
func (s *methodState) backOff(cfg Config) {
	if !s.backingOff() {
		s.notBefore = time.Now().Add(min(cfg.SlotLength<<min(s.failures, 16), cfg.EpochLength()/2))
		s.failures++
	}
}

func (s *methodState) succeed() {
	s.failures = 0
	s.delivered = true
}
