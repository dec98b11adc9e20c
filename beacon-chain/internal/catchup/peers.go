package catchup

import (
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"golang.org/x/time/rate"
)

// Method is a kind of request. A peer may serve one well and another not at all.
type Method uint8

// The methods.
const (
	BlocksByRange Method = iota
	BlobsByRange
	ColumnsByRange
	BlocksByRoot
	BlobsByRoot
	ColumnsByRoot
	// Backfill asks for blocks by range too, but for ones that many peers have never had.
	Backfill
	methods
)

// These are Prysm's rate limits, which are the strictest of any client's.
const (
	ratePeriod        = 30 * time.Second
	sidecarsPerPeriod = 4096
	// Prysm serves two periods' worth at once. A quarter of one is left for the requests by root.
	sidecarBurst = 7 * sidecarsPerPeriod / 4
	// Prysm takes five requests a second, and ten at once. The rest is left for statuses and pings.
	requestsPerSecond, requestBurst = 3, 6
)

// maxConcurrent is how many requests of one method the spec lets a node have open to a peer.
const maxConcurrent = 2

// peerState is whether a peer can be sent a request of some method.
type peerState uint8

const (
	// ready can be asked now.
	ready peerState = iota
	// busy has not answered an earlier request yet.
	busy
	// spent has served as much as its rate limit allows for now.
	spent
	// backingOff has failed lately, and is not waited for.
	backingOff
)

// Peers is the one table of what the node knows of its peers as sources of blocks and sidecars. It is safe for
// concurrent use.
type Peers struct {
	config  Config
	mu      sync.Mutex
	records map[peer.ID]*record
}

// record is one peer's. It outlasts the connection only while the peer is backing off or spent.
type record struct {
	Status
	connected bool
	services  [methods]service

	// held is set while the node has the head that the peer has named.
	held bool
	// refuted is set once the peer has failed to back its claim against a recent head.
	refuted  bool
	polling  bool
	polledAt time.Time
}

// service is how a peer has served one method.
type service struct {
	// allowance mirrors the peer's rate limit, in slots or in column sidecars. Some methods share one.
	allowance *rate.Limiter
	// requests is the peer's limit on their number, which all methods share.
	requests *rate.Limiter
	running  int
	// failures counts those since the last delivery.
	failures  int
	notBefore time.Time
	delivered bool
	// bytesPerSecond is that of the last request, if measured is set.
	bytesPerSecond float64
	measured       bool
}

// NewPeers returns an empty table.
func NewPeers(cfg Config) *Peers { return &Peers{config: cfg, records: map[peer.ID]*record{}} }

func (p *Peers) of(id peer.ID) *record {
	if r := p.records[id]; r != nil {
		return r
	}
	limiter := func(perPeriod, burst uint64) *rate.Limiter {
		return rate.NewLimiter(rate.Limit(float64(perPeriod)/ratePeriod.Seconds()), int(burst))
	}
	batch := p.config.Batch
	// An eighth of a batch is kept back for a request that travels faster than the one before it.
	slotBurst := max(batch*max(p.config.BurstFactor, 1)-batch/8, batch)
	blocks, blobs, columns := limiter(batch, slotBurst), limiter(batch, batch), limiter(sidecarsPerPeriod, sidecarBurst)
	r := &record{Status: Status{ID: id}, services: [methods]service{
		BlocksByRange: {allowance: blocks}, BlocksByRoot: {allowance: blocks}, Backfill: {allowance: blocks},
		BlobsByRange: {allowance: blobs}, BlobsByRoot: {allowance: blobs},
		ColumnsByRange: {allowance: columns}, ColumnsByRoot: {allowance: columns},
	}}
	requests := rate.NewLimiter(requestsPerSecond, requestBurst)
	for method := range r.services {
		r.services[method].requests = requests
	}
	p.records[id] = r
	return r
}

// Spend takes an amount from a peer's allowance, if that leaves the reserve.
// A reserve that is too large for the allowance asks for all of it to be there.
func (p *Peers) Spend(id peer.ID, method Method, amount, reserve uint64) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	s := &p.of(id).services[method]
	if !s.affords(amount + reserve) {
		return false
	}
	s.spend(amount)
	return true
}

// Report notes how a request ended that the Syncer did not make.
func (p *Peers) Report(id peer.ID, method Method, delivered bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if s := &p.of(id).services[method]; delivered {
		s.succeed()
	} else {
		s.backOff(p.config)
	}
}

// BackingOff reports a peer that has lately failed at a method.
func (p *Peers) BackingOff(id peer.ID, method Method) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	r := p.records[id]
	return r != nil && r.services[method].backingOff()
}

func (r *record) heard() bool { return !r.HeardAt.IsZero() }

// idle reports a record that holds nothing against its peer.
func (r *record) idle() bool {
	for i := range r.services {
		s := &r.services[i]
		if s.running > 0 || s.backingOff() || s.left() < uint64(s.allowance.Burst()) {
			return false
		}
	}
	return !r.polling
}

// state is for a request of that amount, which shares the peer with fewer than so many others.
func (s *service) state(amount uint64, concurrent int) peerState {
	switch {
	case s.backingOff():
		return backingOff
	case s.running >= concurrent:
		return busy
	case !s.affords(amount):
		return spent
	}
	return ready
}

func (s *service) left() uint64 { return uint64(max(s.allowance.Tokens(), 0)) }

func (s *service) affords(amount uint64) bool {
	return s.left() >= min(amount, uint64(s.allowance.Burst())) && s.requests.Tokens() >= 1
}

func (s *service) spend(amount uint64) {
	s.allowance.ReserveN(time.Now(), min(int(amount), s.allowance.Burst()))
	s.requests.Reserve()
}

func (s *service) backingOff() bool { return !s.notBefore.IsZero() && time.Now().Before(s.notBefore) }

// backOff leaves a peer alone for a slot, and for twice as long at each further failure.
// The longest is half an epoch, so that the peer is asked again before the chain is taken to have halted.
func (s *service) backOff(cfg Config) {
	if !s.backingOff() {
		s.notBefore = time.Now().Add(min(cfg.SlotLength<<min(s.failures, 16), cfg.EpochLength()/2))
		s.failures++
	}
}

func (s *service) succeed() {
	s.failures = 0
	s.delivered = true
}
