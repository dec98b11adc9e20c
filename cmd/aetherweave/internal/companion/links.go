package companion

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/internal/service/awenr"
	"github.com/aetherweave/aetherweave/internal/service/daemon"
)

const (
	// Prysm looks at its trusted peers every five seconds, and dials them one after another.
	dialTimeout  = 20 * time.Second
	dialInterval = 250 * time.Millisecond

	// A client that cannot drop a peer is given no more than this many for each slot.
	peersPerSlot = 2

	fallbackPeers    = 8
	fallbackInterval = 10 * time.Second
)

var errNoConnection = errors.New("the client did not connect to it")

// link is a slot's peer.
type link struct {
	target
	// ours is set if the client dialled it at our request.
	ours bool
}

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
	return c.dial(ctx, to, staker.Contact, func(ours bool) {
		c.links[staker.NetPk] = link{target: to, ours: ours}
		delete(c.released, to.id)
		c.totals.Slots++
	})
}

// Connected implements aetherweave.Links.
func (c *Companion) Connected(staker aetherweave.Peer) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	held, ok := c.links[staker.NetPk]
	return ok && c.connected[held.id]
}

// Release implements aetherweave.Links. The next Refresh tells the client.
func (c *Companion) Release(staker aetherweave.Peer) {
	c.mu.Lock()
	defer c.mu.Unlock()
	held := c.links[staker.NetPk]
	delete(c.links, staker.NetPk)
	if held.ours && c.supplied[held.id] {
		c.released[held.id] = held.target
	}
}

// dial calls keep, with c.mu held, if the client has or makes a connection.
func (c *Companion) dial(ctx context.Context, to target, contact aetherweave.Contact, keep func(ours bool)) error {
	client, err := c.beginDial(to)
	if err != nil {
		return err
	}
	defer c.endDial(to)

	asked := false
	if !c.isConnected(to.id) {
		if asked, err = c.ask(ctx, client, to, contact); err != nil {
			return err
		}
		if err := c.awaitConnection(ctx, to.id); err != nil {
			return err
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if asked {
		c.supplied[to.id] = true
	}
	keep(c.supplied[to.id])
	return nil
}

// beginDial's errors are no fault of the peer, so they must not count towards the alarm.
func (c *Companion) beginDial(to target) (*dialect, error) {
	granted := len(c.grants.all())
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.client == nil {
		return nil, fmt.Errorf("%w: the client is away", aetherweave.ErrUnsuitable)
	}
	full := max(len(c.supplied)+len(c.dialling), granted) >= peersPerSlot*c.cfg.Degree+fallbackPeers
	if full && !c.connected[to.id] {
		return nil, fmt.Errorf("%w: the client still has the peers that it was given before", aetherweave.ErrUnsuitable)
	}
	c.dialling[to.id]++
	return c.client, nil
}

func (c *Companion) endDial(to target) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.dialling[to.id]--
	if c.dialling[to.id] == 0 {
		delete(c.dialling, to.id)
	}
}

// ask reports false for one of the operator's own trusted peers, which the client dials by itself.
func (c *Companion) ask(ctx context.Context, client *dialect, to target, contact aetherweave.Contact) (asked bool, err error) {
	// A client counts each ID that it is told of against its address, and a record can name any address.
	if _, err := c.cfg.Discovery.Resolve(ctx, contact); err != nil {
		return false, fmt.Errorf("its key does not answer at its address: %w", err)
	}
	if client.trusted != nil && !c.grants.has(to.id) {
		trusted, err := client.trusted(ctx, c.api)
		if err != nil || trusted[to.id] {
			return false, err
		}
	}
	if client.grants {
		if err := c.grants.add(to); err != nil {
			return false, c.noteFault(fmt.Errorf("cannot note a trusted peer, so none is added: %w", err))
		}
	}
	err = client.add(ctx, c.api, to)
	if errors.Is(err, errNoRoute) {
		return false, c.noteFault(errors.Join(withHint(client, err), c.grants.remove(to.id)))
	}
	_ = c.noteFault(nil) // it returns what it is given
	return true, err
}

// noteFault takes what is amiss on our side, and returns it as Connect's error.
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

func (c *Companion) isConnected(id peer.ID) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.connected[id]
}

func (c *Companion) awaitConnection(ctx context.Context, id peer.ID) error {
	timeout := time.After(dialTimeout)
	for !c.isConnected(id) {
		select {
		case <-time.After(dialInterval):
		case <-timeout:
			return errNoConnection
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

// KeepFallback gives a client that has no peer at all the node's contacts. Its execution client may need
// them to sync, before the node can read any stake root.
func (c *Companion) KeepFallback(ctx context.Context) {
	var tried time.Time
	for daemon.Tick(ctx) {
		c.mu.Lock()
		stranded := c.client != nil && len(c.connected) == 0
		c.mu.Unlock()
		if stranded && time.Since(tried) >= fallbackInterval {
			c.dialFallback(ctx)
			tried = time.Now()
		}
	}
}

func (c *Companion) dialFallback(ctx context.Context) {
	records, _ := c.cfg.Discovery.Fallback(ctx)
	chosen := peerSet{}
	done := make(chan struct{}, fallbackPeers)
	for _, record := range records {
		to, targetErr := targetOf(record)
		contact, contactErr := awenr.Contact(record)
		if targetErr != nil || contactErr != nil || c.cfg.Discovery.Denied(contact.NetPk) {
			continue
		}
		if chosen[to.id] || len(chosen) == fallbackPeers {
			continue
		}
		chosen[to.id] = true
		go func() {
			_ = c.dial(ctx, to, contact, func(bool) { c.totals.Fallback++ }) // others are tried next time
			done <- struct{}{}
		}()
	}
	for range chosen {
		<-done
	}
}
