package engine

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/network/budget"
	"github.com/aetherweave/aetherweave/aetherweave/internal/parts"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/aetherweave/internal/storage/journal"
	"github.com/aetherweave/aetherweave/internal/base/wait"
)

// Timers do not follow the wall clock, so a step in it is noticed by looking.
const clockCheckInterval = time.Second

// heartbeat is the paper's procedure of that name: in each round it signs a record, commits to its
// recipients and has them called.
type heartbeat struct {
	params   core.Params
	parts    parts.Set
	core     *sharedCore
	stakes   *stakeWatcher
	issuer   *parts.Issuer
	caller   *caller
	alarm    *alarmKeeper
	memory   *memoryKeeper
	book     *addressBook
	overlay  func() *Overlay // nil without one
	budget   *budget.Budget
	traffic  *trafficWatch
	problems *problems
	counters *counters
	log      *slog.Logger

	// committed is set if this round's requests carry credentials.
	committed atomic.Bool
}

// round is one heartbeat's work.
type round struct {
	started  time.Time
	plan     core.Plan
	state    core.Status
	contacts contactList
	// nameKeys has one for each call.
	nameKeys []wire.NameKey
	// record is nil for a guest.
	record *wire.NetRecord
	// credentials has one for each call, or is nil if the node does not commit.
	credentials []*wire.Credentials
}

// run starts a round whenever the clock shows a new one, and ends the one before.
func (h *heartbeat) run(ctx context.Context) {
	select {
	case <-h.stakes.ready:
	case <-ctx.Done():
		return
	}
	for ctx.Err() == nil {
		current := h.beginRound()
		roundCtx, endRound := context.WithCancel(ctx)
		var calls sync.WaitGroup
		calls.Go(func() {
			h.commit(current)
			h.caller.callAll(roundCtx, current)
		})
		h.awaitEnd(ctx, current.plan.Round)
		endRound()
		calls.Wait()
		h.memory.endRound(ctx.Err() != nil)
	}
}

func (h *heartbeat) awaitEnd(ctx context.Context, round wire.Round) {
	for {
		now := h.parts.Now()
		if h.params.RoundAt(now) != round {
			return
		}
		left := h.params.RoundStart(round + 1).Sub(now)
		if !wait.For(ctx, min(left, clockCheckInterval)) {
			return
		}
	}
}

func (h *heartbeat) beginRound() *round {
	entropy := h.parts.Entropy()
	r := &round{contacts: h.book.contacts(entropy.Choices)}
	var takesDials bool
	h.core.with(func(c *core.Core, _ time.Time) { takesDials = c.TakesDials() })
	address := h.book.ownAddress(takesDials)
	overlay := h.overlay()

	var table []*wire.NetRecord
	h.core.with(func(c *core.Core, now time.Time) {
		if overlay != nil {
			c.ReserveClaims()
		}
		table = c.GossipTable()
		r.plan = c.BeginRound(now, entropy, r.contacts.order)
		r.record = h.stakes.signRecord(address, now)
		c.SetOwnRecord(r.record)
		r.state = c.Status()
	})

	for range r.plan.Calls {
		r.nameKeys = append(r.nameKeys, wire.NameKey(core.DrawSeed(entropy.Choices)))
	}

	h.counters.update(func(c *Counters) { c.Rounds++ })
	h.logHealth(r.state.Health)
	h.traffic.compare(h.requesting(), h.stakes.currentView().Head.Describe(h.parts.Now()))
	h.book.remember(table, !r.state.Health.Flagged)
	r.started = time.Now()
	return r
}

func (h *heartbeat) logHealth(health core.Health) {
	if health.Expected > 0 {
		h.log.Info("Round finished", "heard", health.Heard, "expected", int(health.Expected), "ratio", Rounded(health.Ratio()), "flagged", health.Flagged)
	}
}

func (h *heartbeat) requesting() bool { return h.committed.Load() && !h.stakes.hasTwin() }

// commit gives the round its credentials, if the node may commit.
func (h *heartbeat) commit(r *round) {
	var credentials []*wire.Credentials
	if overlay := h.overlay(); overlay != nil {
		// Whom we turn away must not depend on how many of the claim positions are used.
		h.budget.Charge(time.Duration(len(r.plan.Claims))*budget.ConnectionCost, time.Now())
		credentials = overlay.beginRound(r, h)
	} else {
		h.alarm.report(r.state.Cause)
		credentials = h.issue(r)
	}
	if credentials != nil {
		r.credentials = credentials[len(r.plan.Claims):]
	}
	h.committed.Store(credentials != nil)
}

// issue returns the credentials of the plan's claims, and then of its calls. It returns nil when the node
// may not commit, which then asks as a guest and risks nothing.
func (h *heartbeat) issue(r *round) []*wire.Credentials {
	if r.record == nil || len(r.plan.Calls) == 0 {
		h.problems.report(commitProblem, nil)
		return nil
	}
	started := time.Now()
	credentials, err := h.parts.Issue(h.issuer, r.plan, r.record)
	if errors.Is(err, journal.ErrSpent) || errors.Is(err, journal.ErrListening) {
		h.log.Info("Asking as a guest in this round", "round", r.plan.Round, "reason", err)
		return nil
	}
	h.problems.report(commitProblem, err)
	if err != nil {
		return nil
	}
	h.budget.Charge(budget.ShareProofCost, time.Now())
	h.counters.update(func(c *Counters) { c.ShareProofs.add(started) })
	return credentials
}
