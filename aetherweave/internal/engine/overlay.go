package engine

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/parts"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/lottery"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/aetherweave/internal/storage/ticketfile"
	"github.com/aetherweave/aetherweave/internal/foundation/base/wait"
)

// overlayInterval is how often an Overlay looks for links that have ended.
const overlayInterval = 250 * time.Millisecond

// The tickets are saved in each round, and whenever the alarm's debt has grown by debtPerSave. So a crash forgives no
// more debt than that.
const debtPerSave = 0.1

// Links is an application's connections.
type Links interface {
	Connect(ctx context.Context, peer Peer) error
	Connected(peer Peer) bool
	Release(peer Peer)
}

// Overlay makes the dials and reservations that the lottery asks for. Its methods are safe for concurrent use.
type Overlay struct {
	node   *Node
	links  Links
	degree int
	// secret is the randomness for the draws. It is apart from the heartbeat's, since how much is taken from it depends
	// on the private seed.
	secret *rand.Rand

	// view is read without the lock, which is held while a round's commitment is checked and proved.
	view atomic.Pointer[overlayView]

	mu sync.Mutex
	// lottery is nil until the first round, since its file is named after the network.
	lottery   *lottery.Lottery
	path      string
	unsaved   bool
	savedDebt float64
	// linked has each peer as it was when it connected.
	linked       map[keys.NetPk]Peer
	reservations map[keys.NetPk]*wire.Request
}

type overlayView struct {
	peers    []Peer
	doubtful bool
}

// NewOverlay gives the node an overlay of that degree. A node has at most one, which must then be Run.
func (n *Node) NewOverlay(degree int, links Links) (*Overlay, error) {
	if degree < 1 {
		return nil, fmt.Errorf("the degree is %d, and must be at least 1", degree)
	}
	o := &Overlay{node: n, links: links, degree: degree, secret: parts.Honest().Entropy().Choices, linked: map[keys.NetPk]Peer{}}
	o.view.Store(&overlayView{doubtful: true})
	if !n.overlay.CompareAndSwap(nil, o) {
		return nil, errors.New("the node has an overlay already")
	}
	return o, nil
}

// Peers returns the winners that are connected, the oldest link first.
func (o *Overlay) Peers() []Peer { return slices.Clone(o.view.Load().peers) }

// Doubtful reports whether the draws may be unfair, as while the node starts or hears too little.
func (o *Overlay) Doubtful() bool { return o.view.Load().doubtful }

// Run keeps a link to each winner until ctx ends. It leaves the connections as they are.
func (o *Overlay) Run(ctx context.Context) {
	var errands sync.WaitGroup
	defer errands.Wait()
	for started := time.Now(); wait.For(ctx, overlayInterval); {
		o.dropLost()
		for _, retired := range o.startWork(ctx, time.Since(started), &errands) {
			o.links.Release(retired)
		}
	}
}

// startWork begins the dials and reservations that the lottery asks for, and returns the peers to release.
func (o *Overlay) startWork(ctx context.Context, now time.Duration, errands *sync.WaitGroup) (retired []Peer) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.lottery == nil {
		return nil
	}
	o.save()
	work := o.lottery.Next(now)
	for _, dial := range work.Dial {
		winner := o.lottery.Winner(dial.Key)
		var reservation *wire.Request
		if dial.Reserve {
			reservation = o.reservations[dial.Key]
		}
		errands.Go(func() { o.dial(ctx, winner, reservation) })
	}
	for _, key := range work.Reserve {
		peer := o.linked[key]
		reservation := o.reservations[key]
		errands.Go(func() { o.sendReservation(ctx, peer, reservation) })
	}
	for _, key := range work.Retire {
		retired = append(retired, o.linked[key])
		delete(o.linked, key)
	}
	o.publish()
	return retired
}

// save writes the tickets if that is due. It must run before a new winner is dialled. A node that cannot save goes on,
// and reports the problem.
func (o *Overlay) save() {
	debt := o.lottery.Debt().Owed
	if !o.unsaved && debt < o.savedDebt+debtPerSave {
		return
	}
	o.unsaved = false
	o.savedDebt = debt
	err := ticketfile.Save(o.path, o.lottery.Memory())
	if err != nil {
		err = fmt.Errorf("cannot save the overlay's tickets, so a restart would draw them again: %w", err)
	}
	o.node.problems.report(ticketsProblem, err)
}

func (o *Overlay) dropLost() {
	for _, peer := range o.Peers() {
		if o.links.Connected(peer) && !o.node.Denied(peer.NetPk) {
			continue
		}
		o.mu.Lock()
		// If the peer's ticket has just ended, startWork releases it instead.
		held := o.lottery.Lost(peer.NetPk)
		if held {
			delete(o.linked, peer.NetPk)
		}
		o.mu.Unlock()
		if held {
			o.links.Release(peer)
		}
	}
}

func (o *Overlay) dial(ctx context.Context, winner *wire.NetRecord, reservation *wire.Request) {
	peer, err := o.connect(ctx, winner, reservation)
	if err != nil {
		o.node.cfg.Logger.Debug("A drawn peer did not connect", "peer", winner.NetPk, "cause", err)
	}
	o.mu.Lock()
	held := o.lottery.Dialled(winner.NetPk, err)
	if held && err == nil {
		o.linked[winner.NetPk] = peer
	}
	o.mu.Unlock()
	if !held && err == nil {
		o.links.Release(peer)
	}
}

func (o *Overlay) connect(ctx context.Context, winner *wire.NetRecord, reservation *wire.Request) (Peer, error) {
	peer, allowed := o.node.book.peer(winner.NetPk, winner.Address)
	switch {
	case o.node.Denied(winner.NetPk):
		return peer, lottery.ErrUnsuitable
	case !allowed:
		return peer, errFiltered
	case reservation != nil:
		o.sendReservation(ctx, peer, reservation)
	}
	return peer, o.links.Connect(ctx, peer)
}

func (o *Overlay) sendReservation(ctx context.Context, to Peer, reservation *wire.Request) {
	o.node.member.Load().heartbeat.caller.sendReservation(ctx, to, reservation)
}

// publish updates the view, so that readers see the links without waiting for the lock. The caller holds o.mu.
func (o *Overlay) publish() {
	view := &overlayView{doubtful: o.lottery.Doubtful()}
	for _, key := range o.lottery.Peers() {
		view.peers = append(view.peers, o.linked[key])
	}
	o.view.Store(view)
}

// beginRound draws the tickets that are due, reports the alarm and fills the plan's reservation positions. It then
// returns the credentials that the heartbeat issues for the plan.
func (o *Overlay) beginRound(ctx context.Context, r *round, h *heartbeat) []*wire.Credentials {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.lottery == nil {
		o.open(h.params)
	}
	var reserved []keys.NetPk
	h.core.with(func(c *core.Core, _ time.Time) {
		reserved = o.lottery.BeginRound(c, o.secret, len(r.checks) > 0 && len(r.plan.Reservations) > 0)
	})
	o.unsaved = true
	h.alarm.report(o.lottery.Cause())
	for position, key := range reserved {
		r.plan.Reservations[position].To = key
	}

	credentials := h.issue(ctx, r)
	o.reservations = map[keys.NetPk]*wire.Request{}
	if credentials == nil {
		o.lottery.CancelReservations()
		return nil
	}
	for position, key := range reserved {
		o.reservations[key] = &wire.Request{
			Network:     h.params.Network,
			Round:       r.plan.Round,
			Credentials: credentials[position],
			Reservation: &r.plan.Reservations[position].Salt,
		}
	}
	return credentials
}

func (o *Overlay) open(params core.Params) {
	o.path = networkFile(&o.node.cfg, "tickets", params.Network)
	memory, err := ticketfile.Load(o.path)
	if err != nil {
		o.node.cfg.Logger.Warn("Starting without the overlay's last tickets", "cause", err)
	}
	o.lottery = lottery.New(o.degree, params, memory)
}
