package aetherweave

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"sync"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/network/budget"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/aetherweave/internal/storage/journal"
)

// Timers do not follow the wall clock, so a step in it is noticed by looking.
const clockCheckInterval = time.Second

var errTwin = errors.New("another node is using this key, which would get its stake slashed: " +
	"this node has stopped its staked requests; stop the other node, then restart this one")

// round is one heartbeat's work.
type round struct {
	plan   core.Plan
	state  core.Status
	sample []*wire.NetRecord
	// record is nil for a guest.
	record   *wire.NetRecord
	contacts map[keys.NetPk]netip.AddrPort
	// credentials has one for each call, or is nil if the node does not commit.
	credentials []*wire.Credentials
}

// beat starts a heartbeat whenever the clock shows a new round, and ends the one before.
func (n *Node) beat(ctx context.Context) {
	select {
	case <-n.ready:
	case <-ctx.Done():
		return
	}
	for ctx.Err() == nil {
		roundCtx, endRound := context.WithCancel(ctx)
		var calls sync.WaitGroup
		current := n.beginRound()
		plan := current.plan
		calls.Go(func() {
			n.heartbeat(roundCtx, current)
			n.hooks.Sent(plan.Round, func() bool { return n.private.backlog.Load() == 0 })
		})
		for now := n.hooks.Now(); n.params.RoundAt(now) == plan.Round; now = n.hooks.Now() {
			if !sleep(ctx, min(n.params.RoundStart(plan.Round+1).Sub(now), clockCheckInterval)) {
				break
			}
		}
		endRound()
		calls.Wait()
	}
}

func (n *Node) beginRound() *round {
	entropy := n.hooks.Entropy()
	contacts, endpoints := n.contacts(entropy.Choices)
	address := n.ownAddress()
	r := &round{contacts: endpoints}
	var table []*wire.NetRecord
	n.withCore(func(c *core.Core, now time.Time) {
		if n.overlay.Load() != nil {
			c.ReserveClaims()
		}
		table = c.GossipTable()
		r.plan = c.BeginRound(now, entropy, contacts)
		r.record = n.signRecord(address, now)
		c.SetOwnRecord(r.record)
		r.state, r.sample = c.Status(), c.Sample()
	})
	n.counters.update(func(c *Counters) { c.Rounds++ })
	n.logHealth(r.state)
	n.watchTraffic()
	n.remember(table, !r.state.Health.Flagged)
	return r
}

// ownAddress returns nil for an address that peers would refuse.
func (n *Node) ownAddress() []byte {
	address := n.cfg.Addresses.Own()
	if address == nil {
		return nil
	}
	endpoint, err := n.cfg.Addresses.Endpoint(n.cfg.Key.NetPk(), address)
	switch {
	case len(address) > wire.MaxAddressSize:
		address, err = nil, fmt.Errorf("the node's own address has %d bytes, over the limit of %d", len(address), wire.MaxAddressSize)
	case err != nil:
		address, err = nil, fmt.Errorf("the node's own address is invalid: %w", err)
	case !n.cfg.AllowPrivateAddresses && !isPublic(endpoint.Addr()):
		err = fmt.Errorf("the node advertises %s, which is not a public address, so no peer will dial it", endpoint.Addr())
	}
	n.problems.report(addressProblem, err)
	return address
}

// signRecord returns nil for a guest. The caller holds n.mu.
func (n *Node) signRecord(address []byte, now time.Time) *wire.NetRecord {
	root := n.view.Active(now).Root
	proof, proved := n.stakeProofs[root]
	if !proved || address == nil || n.hasTwin {
		return nil
	}
	secret := n.cfg.Key.secret
	record := &wire.NetRecord{NetPk: secret.NetPk(), StakeRoot: root, StakeProof: proof, Timestamp: now.Unix(), Address: address}
	record.Signature = secret.Sign(record.Digest(n.params.Network))
	return record
}

func (n *Node) heartbeat(ctx context.Context, r *round) {
	started := time.Now()
	if credentials := n.commit(r); credentials != nil {
		r.credentials = credentials[len(r.plan.Claims):]
	}
	n.mu.Lock()
	n.requesting = r.credentials != nil
	n.mu.Unlock()
	n.callAll(ctx, started, r)
}

// commit returns the credentials of the plan's claims, and then of its calls.
func (n *Node) commit(r *round) []*wire.Credentials {
	issue := func() []*wire.Credentials { return n.issue(r.plan, r.record) }
	if overlay := n.overlay.Load(); overlay != nil {
		n.chargeForClaims(r.plan)
		return overlay.beginRound(r, issue)
	}
	return issue()
}

// issue returns nil when the node may not commit. It then asks as a guest, which risks nothing.
func (n *Node) issue(plan core.Plan, record *wire.NetRecord) []*wire.Credentials {
	if record == nil || len(plan.Calls) == 0 {
		return nil
	}
	started := time.Now()
	credentials, err := n.hooks.Issue(n.issuer, plan, record)
	if errors.Is(err, journal.ErrSpent) || errors.Is(err, journal.ErrListening) {
		n.log.Info("Asking as a guest in this round", "round", plan.Round, "reason", err)
		n.withCore(func(c *core.Core, _ time.Time) { c.NoteListening() })
		return nil
	}
	n.problems.report(commitProblem, err)
	if err == nil {
		n.budget.Charge(budget.ShareProofCost, time.Now())
		n.counters.update(func(c *Counters) { c.ShareProofs.add(started) })
	}
	return credentials
}

func (n *Node) twinHeard() bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.hasTwin
}
