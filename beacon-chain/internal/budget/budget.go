// Package budget bounds the work that consensus peers can cause, with token buckets of CPU time.
//
// A Pool holds the budgets for one kind of work. All strangers draw on one shared budget, so more keys buy no more
// work. Each stranger can keep a small reserve out of it. Each staker has a budget of its own, and draws on the shared
// one only when that has run out.
//
// A caller opens a Charge for a peer, and adds the price of each piece of work before doing it. When the work has
// ended, the caller settles the charge with a refund that depends on the outcome. Until then, refills do not replace
// what was paid. A budget therefore also bounds the work in progress, and the memory and queue space that this work
// holds.
//
// A peer that cannot pay waits. Waiting peers take turns at the shared budget by weighted fair queueing. A peer that
// can pay from its own balance never waits behind them. docs/budgets.md lists the budgets and their sizes.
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
	// surveyInterval is how often a Pool checks which of its peers are stakers, and which have disconnected.
	surveyInterval = 500 * time.Millisecond
)

// ErrTooCostly is returned for work that a full budget could not pay for.
var ErrTooCostly = errors.New("it would cost more than a whole budget")

var errGone = errors.New("the peer has gone")

// Cost is CPU time.
type Cost = time.Duration

// Allowance is the size and the refill rate of a token bucket.
type Allowance struct{ Burst, PerSecond Cost }

// Limits are the sizes of a Pool's budgets.
type Limits struct {
	// Shared is for all strangers together, and Staker for each staker.
	Shared, Staker Allowance
	// Reserve is how much of the shared budget's refill one stranger can keep for itself. An honest stranger is
	// refunded what it pays, so its reserve lasts while other strangers drain the shared budget.
	Reserve Cost
}

// Peers tells a Pool about the node's peers.
type Peers interface {
	Connected(peer.ID) bool
	// HasOwnBudget is false for a stranger.
	HasOwnBudget(peer.ID) bool
}

// Pool holds the budgets for one kind of work. It is safe for concurrent use. Run refills it.
type Pool struct {
	Tally
	limits Limits

	mu       sync.Mutex
	accounts map[peer.ID]*account
	shared   bucket
	// queue holds the waiters, sorted by turn. served is the virtual time of the fair queueing: the amount that a peer
	// would have been served if it had been waiting since the start.
	queue  []*waiter
	served Cost
}

// bucket is a token bucket. lent is the tokens that pay for work in progress, which refills do not replace.
type bucket struct{ size, balance, lent Cost }

// fill adds tokens to the bucket, and returns those that do not fit.
func (b *bucket) fill(amount Cost) (overflow Cost) {
	taken := max(min(amount, b.size-b.lent-b.balance), 0)
	b.balance += taken
	return amount - taken
}

func (b *bucket) lend(amount Cost) {
	b.balance -= amount
	b.lent += amount
}

// account is a peer's own bucket: a staker's budget, or a stranger's reserve.
type account struct {
	bucket
	isStaker bool
	// turn is the virtual finish time of the peer's last wait.
	turn Cost
	// closed is closed when the peer has disconnected, which ends its waits.
	closed chan struct{}
}

type waiter struct {
	charge     *Charge
	cost, turn Cost
	granted    chan struct{}
}

// NewPool returns a pool whose shared budget is full. A peer's own balance starts empty, so a peer gains nothing by
// reconnecting.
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

// survey updates which peers are stakers, and closes the accounts of those that have disconnected. It queries the peers
// without holding the lock, because every message needs that lock.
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

// refill adds the income of the elapsed time to every budget, and serves the waiters that can then pay.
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

// serve wakes the waiters that can pay. Only the first in the queue may draw on the shared budget. The caller holds
// p.mu.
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

// accountOf returns a peer's account, and opens a stranger's if there is none. The caller holds p.mu.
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

// Spend waits until a peer has paid for work that is never refunded.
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
	// own and shared are the amounts that came from the peer's own balance and from the shared budget.
	own, shared Cost
}

// Open returns an empty charge.
func (p *Pool) Open(id peer.ID) *Charge {
	p.mu.Lock()
	defer p.mu.Unlock()
	return &Charge{pool: p, peer: id, account: p.accountOf(id)}
}

// Paid returns the sum that has been paid so far.
func (c *Charge) Paid() Cost { return c.own + c.shared }

// Add waits until the peer has paid a further cost. It fails if the peer disconnects or ctx ends first. It fails at
// once with ErrTooCostly if the charge would exceed the whole shared budget.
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

// payOrQueue pays the cost and returns nil, or queues a waiter for it and returns that.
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

// Settle ends the work and pays a refund, which may be more than was paid. The refund fills the peer's own balance
// first, and the rest goes to the shared budget.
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
