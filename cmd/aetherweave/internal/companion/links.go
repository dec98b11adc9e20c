package companion

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/internal/application/service/awenr"
)

const dialInterval = 250 * time.Millisecond

// timeouts limit the steps of a dial.
type timeouts struct {
	// firstDial is how long the client has to dial a forwarder. queue is the further wait if the client is known to
	// reach forwarders, and so is only busy with others.
	firstDial, queue time.Duration
	// handshake is how long the connection may take after that dial. direct limits a whole dial without a forwarder.
	handshake, direct time.Duration
	// retry is the wait before another forwarder is tried on a client that has dialled none. It may only have been
	// starting.
	retry time.Duration
}

// defaultTimeouts are long, because Prysm checks its trusted peers every five seconds, and dials them one at a time.
var defaultTimeouts = timeouts{firstDial: time.Minute, queue: 3 * time.Minute, handshake: 10 * time.Second, direct: 20 * time.Second, retry: 10 * time.Minute}

var (
	errNoConnection = errors.New("the client did not connect to it")
	errBanned       = errors.New("the client has banned it")
	errUnreached    = errors.New("the client does not reach the companion's ports, so it is given stakers' own addresses, and a link does not end when its peer leaves the overlay: " +
		"set --forward-ip to an address of this node that the client can dial")
)

// Connect implements aetherweave.Links.
func (c *Companion) Connect(ctx context.Context, staker aetherweave.Peer) error {
	record, err := awenr.Decode(staker.Address)
	if err != nil {
		return aetherweave.ErrUnsuitable
	}
	to, err := targetOf(record)
	if err != nil {
		return err
	}
	return c.dial(ctx, to, staker.Contact, linked)
}

// Connected implements aetherweave.Links.
func (c *Companion) Connected(staker aetherweave.Peer) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	p := c.peers.overlayPeer(staker.NetPk)
	return p != nil && c.connected[p.id]
}

// Release implements aetherweave.Links. If the client must be told, the next Refresh does that.
func (c *Companion) Release(staker aetherweave.Peer) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if p := c.peers.overlayPeer(staker.NetPk); p != nil {
		c.retire(p)
	}
}

// retire marks a peer as not needed, and ends its link if that runs through a forwarder. The caller holds c.mu.
func (c *Companion) retire(p *peerRecord) {
	if p.retire() {
		// Forget the connection at once. Otherwise a draw before the next poll would take the link to be still there.
		delete(c.connected, p.id)
	}
}

// dial has the client connect to a peer, unless it is connected already. On success the peer's state becomes goal.
func (c *Companion) dial(ctx context.Context, to target, contact aetherweave.Contact, goal state) error {
	p, client, err := c.beginDial(to, goal)
	if err != nil {
		return err
	}
	asks := !c.isConnected(to)
	if asks {
		err = c.ask(ctx, client, p, contact)
	}

	c.mu.Lock()
	defer c.mu.Unlock()
	if err != nil {
		c.retire(p)
		return err
	}
	p.become(goal)
	p.staker = contact.NetPk
	p.ours = p.ours || asks
	if goal == linked {
		c.totals.Slots++
	} else {
		c.totals.Fallback++
	}
	return nil
}

// ask vets a peer, has the client dial it, and waits for the connection. It reads p.target without the lock, because
// nothing else changes a record in the state dialling.
func (c *Companion) ask(ctx context.Context, client *dialect, p *peerRecord, contact aetherweave.Contact) error {
	if err := c.vet(ctx, client, p, contact); err != nil {
		return err
	}
	way, err := c.openWay(client, p)
	if err != nil {
		return c.noteFault(err)
	}
	to := p.target
	if way != nil {
		to.endpoint = way.address()
	}
	err = client.add(ctx, c.api, to)
	switch {
	case errors.Is(err, errNoRoute):
		return c.noteFault(withHint(client, err))
	case err != nil:
		return fmt.Errorf("%w: %w", aetherweave.ErrUnsuitable, err)
	}
	_ = c.noteFault(nil) // it returns what it is given

	if way == nil {
		return c.awaitConnection(ctx, to, nil, c.timeouts.direct)
	}
	if err := c.awaitDial(ctx, to, way); err != nil {
		return err
	}
	return c.awaitConnection(ctx, to, nil, c.timeouts.handshake)
}

// vet checks a peer before the client is told of it. It refuses a peer that would be useless or harmful to the client.
func (c *Companion) vet(ctx context.Context, client *dialect, p *peerRecord, contact aetherweave.Contact) error {
	// Check that the key answers at the address. A record can name any address, and a client counts each peer ID that
	// it is given against that address.
	if _, err := c.cfg.Discovery.Resolve(ctx, contact); err != nil {
		return fmt.Errorf("its key does not answer at its address: %w", err)
	}
	probe, err := dialStaker(ctx, p.endpoint)
	if err != nil {
		return fmt.Errorf("its consensus port does not answer: %w", err)
	}
	_ = probe.Close()

	if client.standings == nil {
		return nil
	}
	standings, err := client.standings(ctx, c.api)
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case err != nil:
		return fmt.Errorf("%w: %w", aetherweave.ErrUnsuitable, err)
	case standings[p.id] == banned:
		// Adding the peer would make Lighthouse lift the ban.
		return errBanned
	case standings[p.id] == trusted && !p.granted:
		return fmt.Errorf("%w: it is one of the operator's own peers", aetherweave.ErrUnsuitable)
	}
	return nil
}

// openWay writes a grant to disk before it is made. It opens and returns a forwarder if the peer is to have one.
func (c *Companion) openWay(client *dialect, p *peerRecord) (way *forwarder, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if client.revoke() != nil && client.grants {
		p.granted = true
		if err := c.saveGrants(); err != nil {
			p.granted = false
			return nil, fmt.Errorf("cannot note a trusted peer, so none is added: %w", err)
		}
	}
	backingOff := c.forwarding == unreached && time.Since(c.forwarded) < c.timeouts.retry
	if client.drop != nil || !c.cfg.ForwardIP.IsValid() || backingOff {
		return nil, nil
	}
	c.forwarded = time.Now()
	if p.forwarder != nil {
		p.forwarder.close()
	}
	if p.forwarder, err = newForwarder(c.cfg.ForwardIP, p.endpoint, c.cfg.Log); err != nil {
		return nil, fmt.Errorf("cannot open a port on --forward-ip: %w", err)
	}
	return p.forwarder, nil
}

// forwarding is whether the client has been seen to dial a forwarder.
type forwarding uint8

const (
	untried forwarding = iota
	reached
	unreached
)

// awaitDial waits for the client to dial a forwarder. A timeout is ErrUnsuitable, because the client's delay is not the
// staker's fault.
func (c *Companion) awaitDial(ctx context.Context, to target, way *forwarder) error {
	err := c.awaitConnection(ctx, to, way.dialled, c.timeouts.firstDial)
	if errors.Is(err, errNoConnection) && c.noteForwarding(unreached) == reached {
		err = c.awaitConnection(ctx, to, way.dialled, c.timeouts.queue)
	}
	select {
	case <-way.dialled:
		c.noteForwarding(reached)
		return nil
	default:
	}
	if err != nil {
		return fmt.Errorf("%w: the client has not dialled it", aetherweave.ErrUnsuitable)
	}
	return nil
}

// noteForwarding records whether the client has dialled a forwarder, and returns the resulting state. One dial proves
// that the client can, so a later timeout does not undo reached.
func (c *Companion) noteForwarding(seen forwarding) forwarding {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.forwarding != reached && c.client != nil {
		c.forwarding = seen
	}
	return c.forwarding
}

// noteFault records a fault on our side, or clears it if fault is nil. It wraps the fault in ErrUnsuitable for Connect.
func (c *Companion) noteFault(fault error) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if fault != nil && c.fault == nil {
		c.cfg.Log.Warn("Cannot supply the client with peers", "cause", fault)
	}
	c.fault = fault
	if fault == nil {
		return nil
	}
	return fmt.Errorf("%w: %w", aetherweave.ErrUnsuitable, fault)
}

func (c *Companion) isConnected(to target) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.connected[to.id]
}

// awaitConnection waits up to limit for the client to list the peer as connected. It also returns once sooner is
// closed.
func (c *Companion) awaitConnection(ctx context.Context, to target, sooner <-chan struct{}, limit time.Duration) error {
	timeout := time.After(limit)
	for !c.isConnected(to) {
		select {
		case <-time.After(dialInterval):
		case <-sooner:
			return nil
		case <-timeout:
			return errNoConnection
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}
