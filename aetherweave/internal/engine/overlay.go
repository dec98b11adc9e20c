package engine

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/parts"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/alarm"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/slots"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/internal/base/wait"
)

// How often an Overlay looks for links that have ended.
const overlayInterval = 250 * time.Millisecond

// Links is an application's connections.
type Links interface {
	Connect(ctx context.Context, peer Peer) error
	Connected(peer Peer) bool
	Release(peer Peer)
}

// Overlay does what the slots ask for. Its methods are safe for concurrent use.
type Overlay struct {
	links  Links
	book   *addressBook
	denied func(keys.NetPk) bool
	// caller may be used once a round has begun.
	caller func() *caller
	log    *slog.Logger

	// view is read without the lock, which is held while a round's share is proved.
	view atomic.Pointer[overlayView]

	mu    sync.Mutex
	slots *slots.Slots
	// choices is not the heartbeat's, since how much is taken from it depends on the private seed.
	choices *rand.Rand
	// sample is this round's, and drawn the peers that are dialled, wait for a claim or hold a slot.
	sample, drawn map[keys.NetPk]Peer
	claims        map[keys.NetPk]*wire.Request
}

type overlayView struct {
	peers    []Peer
	doubtful bool
}

// NewOverlay gives the node degree slots. A node has at most one overlay, which must then be Run.
func (n *Node) NewOverlay(degree int, links Links) (*Overlay, error) {
	if degree < 1 {
		return nil, fmt.Errorf("the degree is %d, and must be at least 1", degree)
	}
	o := &Overlay{
		links:   links,
		book:    n.book,
		denied:  n.Denied,
		caller:  func() *caller { return n.member.Load().heartbeat.caller },
		log:     n.cfg.Logger,
		slots:   slots.New(degree, n.cfg.Theta),
		choices: parts.Honest().Entropy().Choices,
		drawn:   map[keys.NetPk]Peer{},
	}
	o.publish()
	if !n.overlay.CompareAndSwap(nil, o) {
		return nil, errors.New("the node has an overlay already")
	}
	return o, nil
}

// Peers returns those that hold a slot, the oldest link first.
func (o *Overlay) Peers() []Peer { return slices.Clone(o.view.Load().peers) }

// Doubtful reports that new draws may not be fair ones, as while the node starts or hears too little.
func (o *Overlay) Doubtful() bool { return o.view.Load().doubtful }

// Run fills and rotates the slots until ctx ends. It leaves the connections as they are.
func (o *Overlay) Run(ctx context.Context) {
	var errands sync.WaitGroup
	defer errands.Wait()
	for wait.For(ctx, overlayInterval) {
		o.dropLost()
		for _, retired := range o.startWork(ctx, &errands) {
			o.links.Release(retired)
		}
	}
}

// startWork begins the dials and claims that the slots ask for, and returns the peers to let go.
func (o *Overlay) startWork(ctx context.Context, errands *sync.WaitGroup) (retired []Peer) {
	o.mu.Lock()
	defer o.mu.Unlock()
	work := o.slots.Next()
	for _, dial := range work.Dial {
		way := &peerWire{ctx: ctx, overlay: o, peer: o.draw(dial.Key), claim: o.claims[dial.Key]}
		errands.Go(func() { o.dial(dial, way) })
	}
	for _, key := range work.Claim {
		peer := o.drawn[key]
		claim := o.claims[key]
		errands.Go(func() { o.caller().sendClaim(ctx, peer, claim) })
	}
	for _, key := range work.Retire {
		retired = append(retired, o.drawn[key])
	}
	o.publish()
	return retired
}

func (o *Overlay) dropLost() {
	for _, peer := range o.Peers() {
		if o.links.Connected(peer) && !o.denied(peer.NetPk) {
			continue
		}
		o.mu.Lock()
		o.slots.Lost(peer.NetPk)
		o.mu.Unlock()
		o.links.Release(peer)
	}
}

// draw prefers this round's record to that of a draw which has waited. The caller holds o.mu.
func (o *Overlay) draw(key keys.NetPk) Peer {
	if peer, sampled := o.sample[key]; sampled {
		o.drawn[key] = peer
	}
	return o.drawn[key]
}

func (o *Overlay) dial(dial slots.Dial, way *peerWire) {
	outcome := dial.Try(way)
	o.mu.Lock()
	defer o.mu.Unlock()
	o.slots.Dialled(dial.Key, outcome)
}

// peerWire is slots.Wire for one dial.
type peerWire struct {
	ctx     context.Context
	overlay *Overlay
	peer    Peer
	claim   *wire.Request
}

func (w *peerWire) Claim() { w.overlay.caller().sendClaim(w.ctx, w.peer, w.claim) }

func (w *peerWire) Connect() error {
	if w.overlay.denied(w.peer.NetPk) {
		return slots.ErrUnsuitable
	}
	err := w.overlay.links.Connect(w.ctx, w.peer)
	if err != nil {
		w.overlay.log.Debug("A drawn peer did not connect", "peer", w.peer.NetPk, "cause", err)
	}
	return err
}

func (w *peerWire) Probe() bool { return w.overlay.caller().reaches(w.ctx, w.peer) }

// publish lets readers see the slots without waiting for the lock. The caller holds o.mu.
func (o *Overlay) publish() {
	view := &overlayView{doubtful: o.slots.Doubtful()}
	for _, key := range o.slots.Peers() {
		view.peers = append(view.peers, o.drawn[key])
	}
	o.view.Store(view)
}

// beginRound reports the alarm and fills the plan's claim positions, and then has issue make the plan's credentials.
func (o *Overlay) beginRound(r *round, network wire.NetworkID, report func(alarm.Cause), issue func(*round) []*wire.Credentials) []*wire.Credentials {
	o.mu.Lock()
	defer o.mu.Unlock()
	maps.DeleteFunc(o.drawn, func(key keys.NetPk, _ Peer) bool { return !o.slots.Holds(key) })
	o.sample = map[keys.NetPk]Peer{}
	for _, peer := range o.book.peersOf(r.sample) {
		o.sample[peer.NetPk] = peer
	}
	undialable := func(candidate core.Candidate) bool {
		_, dialable := o.sample[candidate.Key]
		return !dialable
	}
	claimed := o.slots.BeginRound(slots.Round{
		Status:   r.state,
		Sample:   slices.DeleteFunc(r.candidates, undialable),
		Choices:  o.choices,
		MayClaim: r.record != nil && len(r.plan.Claims) > 0,
	})
	report(o.slots.Cause())
	for position, key := range claimed {
		r.plan.Claims[position].To = key
	}
	credentials := issue(r)
	o.claims = map[keys.NetPk]*wire.Request{}
	if credentials == nil {
		o.slots.WithdrawClaims()
		return nil
	}
	for position, key := range claimed {
		o.claims[key] = &wire.Request{
			Network:     network,
			Round:       r.plan.Round,
			Credentials: credentials[position],
			Claim:       &r.plan.Claims[position].Salt,
		}
	}
	return credentials
}
