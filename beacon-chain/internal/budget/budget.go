// Package budget bounds the work that consensus peers can cause.
//
// Work is priced in CPU time, and is paid for before it is done. All strangers draw on one shared budget.
// Each staker has a budget of its own, and draws on the shared one only when that has run out.
//
// A peer that cannot pay waits. Waiting peers take turns at the shared budget by weighted fair queueing.
// A peer that can pay from its own balance never waits behind them.
//
// What has been paid stays out of its budget until the work has ended.
// A budget therefore also bounds the work in progress, and so the memory and the queue places which that holds.
package budget

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/aetherweave/aetherweave/internal/foundation/base/wait"
)

const (
	refillInterval = 50 * time.Millisecond
	// surveyInterval is how soon a Pool learns that a peer is a staker, or has gone.
	surveyInterval = 500 * time.Millisecond
)

// ErrTooCostly is returned for work that a full budget could not pay for.
var ErrTooCostly = errors.New("it would cost more than a whole budget")

var errGone = errors.New("the peer has gone")

// Cost is CPU time.
type Cost = time.Duration

// Allowance is a token bucket.
type Allowance struct{ Burst, PerSecond Cost }

// Limits are the sizes of a Pool's budgets.
type Limits struct {
	// Shared is for all strangers together, and Staker for each staker.
	Shared, Staker Allowance
	// Reserve is how much of the shared budget's refill one stranger can keep for itself.
	// An honest stranger gets back what it pays, so it lives on its reserve while others drain the rest.
	Reserve Cost
}

// Peers tells a Pool about the node's peers.
type Peers interface {
	Connected(peer.ID) bool
	// HasOwnBudget is false for a stranger.
	HasOwnBudget(peer.ID) bool
}

// Pool is the budgets for one kind of work. It is safe for concurrent use, and Run refills it.
type Pool struct {
	Tally
	limits Limits

	mu       sync.Mutex
	accounts map[peer.ID]*account
	shared   bucket
	// queue is sorted by turn. served is the virtual time: what each waiting peer has been due since the start.
	queue  []*waiter
	served Cost
}

// bucket holds tokens. Those that are lent pay for work in progress, and refills do not replace them.
type bucket struct{ size, balance, lent Cost }

// fill returns what does not fit.
func (b *bucket) fill(amount Cost) (overflow Cost) {
	taken := max(min(amount, b.size-b.lent-b.balance), 0)
	b.balance += taken
	return amount - taken
}

func (b *bucket) lend(amount Cost) {
	b.balance -= amount
	b.lent += amount
}

type account struct {
	bucket
	isStaker bool
	// turn is the finish tag of the peer's last wait.
	turn Cost
	// closed ends the waits of a peer that has gone.
	closed chan struct{}
}

type waiter struct {
	charge     *Charge
	cost, turn Cost
	granted    chan struct{}
}

// NewPool starts with a full shared budget. A peer's own balance starts empty, so reconnecting gains it nothing.
func NewPool(limits Limits, peers Peers) *Pool {
	return &Pool{
		Tally:    Tally{Peers: peers},
		limits:   limits,
		accounts: map[peer.ID]*account{},
		shared:   bucket{size: limits.Shared.Burst, balance: limits.Shared.Burst},
	}
}

// Run refills the budgets, and forgets the peers that have gone, until ctx ends.
func (p *Pool) Run(ctx context.Context) {
	var surveying sync.WaitGroup
	defer surveying.Wait()
	surveying.Go(func() {
		for wait.For(ctx, surveyInterval) {
			p.survey()
		}
	})
	for last := time.Now(); wait.For(ctx, refillInterval); {
		now := time.Now()
		p.refill(now.Sub(last))
		last = now
	}
}

// survey asks about each peer without the lock, which every message needs.
func (p *Pool) survey() {
	p.mu.Lock()
	accounts := maps.Clone(p.accounts)
	p.mu.Unlock()
	for id, a := range accounts {
		staker, connected := p.HasOwnBudget(id), p.Connected(id)
		p.mu.Lock()
		a.isStaker = staker
		if !connected {
			p.shared.fill(a.balance)
			a.size, a.balance = 0, 0
			close(a.closed)
			delete(p.accounts, id)
		}
		p.mu.Unlock()
	}
}

func (p *Pool) refill(elapsed time.Duration) {
	income := func(a Allowance) Cost { return Cost(float64(a.PerSecond) * elapsed.Seconds()) }
	p.mu.Lock()
	defer p.mu.Unlock()
	p.shared.fill(income(p.limits.Shared))
	for _, a := range p.accounts {
		if a.isStaker {
			a.size = p.limits.Staker.Burst
			a.fill(income(p.limits.Staker))
			continue
		}
		// Reserves are filled only while the shared budget is over half full, so that new keys cannot drain it.
		a.size, a.balance = p.limits.Reserve, min(a.balance, p.limits.Reserve)
		surplus := max(p.shared.balance-p.shared.size/2, 0)
		p.shared.balance -= surplus - a.fill(surplus)
	}
	p.serve()
}

// serve grants what can be paid now. The caller holds p.mu.
func (p *Pool) serve() {
	first, waiting := true, Cost(len(p.queue))
	p.queue = slices.DeleteFunc(p.queue, func(w *waiter) bool {
		paid := w.charge.pay(w.cost, first)
		if paid && first {
			p.served += w.cost / waiting
		}
		if paid {
			close(w.granted)
		}
		first = first && paid
		return paid
	})
}

// accountOf is called with p.mu held.
func (p *Pool) accountOf(id peer.ID) *account {
	if p.accounts[id] == nil {
		p.accounts[id] = &account{bucket: bucket{size: p.limits.Reserve}, closed: make(chan struct{})}
	}
	return p.accounts[id]
}

// CanPay reports whether a peer could pay that much without waiting.
func (p *Pool) CanPay(id peer.ID, cost Cost) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	own := p.accountOf(id).balance
	return own >= cost || (len(p.queue) == 0 && own+p.shared.balance >= cost)
}

// Spend pays for work that is never refunded.
func (p *Pool) Spend(ctx context.Context, id peer.ID, cost Cost) error {
	if cost == 0 {
		return nil
	}
	charge := p.Open(id)
	defer charge.Forfeit()
	return charge.Add(ctx, cost)
}

// Charge is what a peer has paid for one piece of work. It must be settled, and is for one goroutine at a time.
type Charge struct {
	pool    *Pool
	peer    peer.ID
	account *account
	// own and shared are what came from each budget.
	own, shared Cost
}

// Open returns an empty charge.
func (p *Pool) Open(id peer.ID) *Charge {
	p.mu.Lock()
	defer p.mu.Unlock()
	return &Charge{pool: p, peer: id, account: p.accountOf(id)}
}

// Paid is the sum so far.
func (c *Charge) Paid() Cost { return c.own + c.shared }

// Add waits until the peer has paid that much more. It fails if the peer goes first, or ctx ends.
func (c *Charge) Add(ctx context.Context, cost Cost) error {
	p := c.pool
	if c.Paid()+cost > p.limits.Shared.Burst {
		return ErrTooCostly
	}
	w := c.payOrQueue(cost)
	if w == nil {
		return nil
	}
	defer p.countWait(c.peer, time.Now())
	err := errGone
	select {
	case <-w.granted:
		return nil
	case <-c.account.closed:
	case <-ctx.Done():
		err = context.Cause(ctx)
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.queue = slices.DeleteFunc(p.queue, func(other *waiter) bool { return other == w })
	return err
}

// payOrQueue returns nil if the peer has paid.
func (c *Charge) payOrQueue(cost Cost) *waiter {
	p := c.pool
	p.mu.Lock()
	defer p.mu.Unlock()
	if c.pay(cost, len(p.queue) == 0) {
		return nil
	}
	c.account.turn = max(c.account.turn, p.served) + cost
	w := &waiter{charge: c, cost: cost, turn: c.account.turn, granted: make(chan struct{})}
	place, _ := slices.BinarySearchFunc(p.queue, w.turn+1, func(other *waiter, turn Cost) int { return cmp.Compare(other.turn, turn) })
	p.queue = slices.Insert(p.queue, place, w)
	if place == 0 {
		p.serve()
	}
	return w
}

// pay takes all of the cost or none, from the peer's own balance first. The caller holds the pool's lock.
func (c *Charge) pay(cost Cost, mayShare bool) bool {
	own := min(cost, c.account.balance)
	shared := cost - own
	if shared > 0 && (!mayShare || shared > c.pool.shared.balance) {
		return false
	}
	c.account.lend(own)
	c.pool.shared.lend(shared)
	c.own += own
	c.shared += shared
	return true
}

// Settle ends the work. The refund fills the peer's own balance first, and may be more than was paid.
func (c *Charge) Settle(refund Cost) {
	p := c.pool
	p.mu.Lock()
	defer p.mu.Unlock()
	c.account.lent -= c.own
	p.shared.lent -= c.shared
	c.own, c.shared = 0, 0
	if refund > 0 {
		p.shared.fill(c.account.fill(refund))
		p.serve()
	}
}

// Forfeit ends the work without a refund.
func (c *Charge) Forfeit() { c.Settle(0) }
