package aetherweave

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
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/slots"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// How often an Overlay looks for links that have ended.
const overlayInterval = 250 * time.Millisecond

// ErrUnsuitable is what Links.Connect wraps for a peer that the application has no use for, such as a
// pure bootnode. Another is drawn, and the failure does not count towards the alarm, so it must not be
// what honest peers get.
var ErrUnsuitable = errors.New("the peer is of no use")

// Links is an application's connections. Its methods are called concurrently.
type Links interface {
	// Connect returns nil once a connection stands, whichever side made it. It must give up within
	// some seconds.
	Connect(ctx context.Context, peer Peer) error
	// Connected reports whether it still stands.
	Connected(peer Peer) bool
	// Release is told when a peer that connected no longer holds a slot.
	Release(peer Peer)
}

// Overlay keeps an application's slots filled with stakers, so that an attacker holds little more than
// its share of them. docs/peers.md gives the rules. Its methods are safe for concurrent use.
type Overlay struct {
	links  Links
	book   *addressBook
	denied func(NetPk) bool
	// caller may be used once a round has begun.
	caller func() *caller
	log    *slog.Logger

	// unconnected is read without the lock, which is held while a round's share is proved.
	unconnected atomic.Bool
	view        atomic.Pointer[overlayView]

	mu    sync.Mutex
	slots *slots.Slots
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
		links:  links,
		book:   n.book,
		denied: n.Denied,
		caller: func() *caller { return n.member.Load().heartbeat.caller },
		log:    n.cfg.Logger,
		slots:  slots.New(degree),
		drawn:  map[keys.NetPk]Peer{},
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
	for sleep(ctx, overlayInterval) {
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
		peer := o.draw(dial.Key)
		var claim *wire.Request
		if dial.Claim {
			claim = o.claims[dial.Key]
		}
		errands.Go(func() { o.dial(ctx, peer, claim) })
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
		o.slots.Lost(keys.NetPk(peer.NetPk))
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

func (o *Overlay) dial(ctx context.Context, peer Peer, claim *wire.Request) {
	outcome := o.connect(ctx, peer, claim)
	o.mu.Lock()
	defer o.mu.Unlock()
	o.slots.Dialled(keys.NetPk(peer.NetPk), outcome)
}

func (o *Overlay) connect(ctx context.Context, peer Peer, claim *wire.Request) slots.Outcome {
	if o.denied(peer.NetPk) {
		return slots.Unsuitable
	}
	if claim != nil {
		o.caller().sendClaim(ctx, peer, claim)
	}
	err := o.links.Connect(ctx, peer)
	if err == nil {
		return slots.Connected
	}
	o.log.Debug("A drawn peer did not connect", "peer", peer.NetPk, "claimed", claim != nil, "cause", err)
	switch {
	case errors.Is(err, ErrUnsuitable):
		return slots.Unsuitable
	case claim != nil || o.caller().reaches(ctx, peer):
		return slots.Refused
	}
	return slots.Unreachable
}

// publish lets readers see the slots without waiting for the lock. The caller holds o.mu.
func (o *Overlay) publish() {
	view := &overlayView{doubtful: o.slots.Doubtful()}
	for _, key := range o.slots.Peers() {
		view.peers = append(view.peers, o.drawn[key])
	}
	o.view.Store(view)
	o.unconnected.Store(o.slots.Unconnected())
}

// beginRound fills the plan's claim positions, and then has issue make the plan's credentials.
func (o *Overlay) beginRound(r *round, network wire.NetworkID, issue func(*round) []*wire.Credentials) []*wire.Credentials {
	o.mu.Lock()
	defer o.mu.Unlock()
	maps.DeleteFunc(o.drawn, func(key keys.NetPk, _ Peer) bool { return !o.slots.Holds(key) })
	o.sample = map[keys.NetPk]Peer{}
	for _, peer := range o.book.peersOf(r.sample) {
		o.sample[keys.NetPk(peer.NetPk)] = peer
	}
	order := slices.Collect(maps.Keys(o.sample))
	shuffle(order, rand.Shuffle)

	mayClaim := r.record != nil && len(r.plan.Claims) > 0
	claimed := o.slots.BeginRound(slots.Round{Status: r.state, Sample: order, MayClaim: mayClaim})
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
