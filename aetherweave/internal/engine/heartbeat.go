package engine

import (
	"context"
	"log/slog"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/network/budget"
	"github.com/aetherweave/aetherweave/aetherweave/internal/parts"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/internal/foundation/base/wait"
)

// clockCheckInterval is how often the heartbeat reads the wall clock. Timers do not follow that clock, so only reading
// it shows a step.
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
	// checks are the calls that ask about a twin before the commitment. There are none while the node may not commit.
	checks []core.Call
	// nameKeys has a key for each call, and checkKeys one for each check.
	nameKeys, checkKeys []wire.NameKey
	// record is nil for a guest.
	record *wire.NetRecord
	// credentials has an entry for each call, or is nil if the node does not commit.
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
			h.commit(roundCtx, current)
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
			c.EnableReservations()
		}
		table = c.GossipTable()
		r.plan = c.BeginRound(now, entropy, r.contacts.order)
		r.record = h.stakes.signRecord(address, r.plan.Recipients(), now)
		c.SetOwnRecord(r.record)
		r.state = c.Status()
	})

	r.checks = h.caller.twins.BeginRound(r.plan, r.record, h.issuer.Journal.Spent(r.plan.Round))
	if listens := r.record != nil && len(r.checks) == 0; listens || h.parts.FullQuota {
		h.core.with(func(c *core.Core, _ time.Time) { c.KeepCalling() })
	}
	r.nameKeys = drawNameKeys(len(r.plan.Calls), entropy.Choices)
	r.checkKeys = drawNameKeys(len(r.checks), entropy.Choices)

	h.counters.update(func(c *Counters) { c.Rounds++ })
	h.logHealth(r.state.Health)
	h.traffic.compare(h.requesting(), h.stakes.currentView().Head.Describe(h.parts.Now()))
	h.book.remember(table, !r.state.Health.Flagged)
	r.started = time.Now()
	return r
}

func drawNameKeys(count int, choices *rand.Rand) (nameKeys []wire.NameKey) {
	for range count {
		nameKeys = append(nameKeys, wire.NameKey(core.DrawSeed(choices)))
	}
	return nameKeys
}

func (h *heartbeat) logHealth(health core.Health) {
	if health.Expected > 0 {
		h.log.Info("Round finished", "heard", health.Heard, "expected", int(health.Expected), "ratio", Rounded(health.Ratio()), "flagged", health.Flagged)
	}
}

func (h *heartbeat) requesting() bool { return h.committed.Load() && !h.stakes.hasTwin() }

// commit gives the round its credentials, if the node may commit.
func (h *heartbeat) commit(ctx context.Context, r *round) {
	var credentials []*wire.Credentials
	if overlay := h.overlay(); overlay != nil {
		// Charge for every reservation position. Which callers the budget turns away must not show how many are used.
		h.budget.Charge(time.Duration(len(r.plan.Reservations))*budget.ConnectionCost, time.Now())
		credentials = overlay.beginRound(ctx, r, h)
	} else {
		h.alarm.report(r.state.Cause)
		credentials = h.issue(ctx, r)
	}
	if credentials != nil {
		r.credentials = credentials[len(r.plan.Reservations):]
	}
	h.committed.Store(credentials != nil)
}

// issue returns the credentials of the plan's reservations, and then of its calls. It returns nil if the node may not
// commit. The node then asks as a guest, and risks nothing.
func (h *heartbeat) issue(ctx context.Context, r *round) []*wire.Credentials {
	if r.record == nil {
		h.problems.report(commitProblem, nil)
		return nil
	}
	if obstacle := h.obstacle(ctx, r); obstacle != "" {
		h.log.Info("Asking as a guest in this round", "round", r.plan.Round, "reason", obstacle)
		h.problems.report(commitProblem, h.issuer.Journal.Skip(r.plan.Round))
		return nil
	}
	started := time.Now()
	credentials, err := h.parts.Issue(h.issuer, r.plan, r.record)
	h.problems.report(commitProblem, err)
	if err != nil {
		return nil
	}
	h.budget.Charge(budget.ShareProofCost, time.Now())
	h.counters.update(func(c *Counters) { c.ShareProofs.add(started) })
	return credentials
}

// obstacle says why a staked node may not commit in this round, and is empty if it may.
func (h *heartbeat) obstacle(ctx context.Context, r *round) string {
	switch {
	case len(r.plan.Calls) == 0:
		return "it knows nobody to call"
	case len(r.checks) == 0:
		return "listening for another node with this key"
	case !h.caller.checkForTwin(ctx, r):
		return "no peer has confirmed that this key is unused in this round"
	}
	return ""
}
