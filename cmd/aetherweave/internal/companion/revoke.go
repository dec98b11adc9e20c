package companion

import (
	"context"
	"errors"
	"maps"
	"slices"
	"syscall"

	"github.com/libp2p/go-libp2p/core/peer"
)

// refusedConnection tells a client that has stopped from one that is only slow.
func refusedConnection(err error) bool { return errors.Is(err, syscall.ECONNREFUSED) }

// revokeUnused takes back every grant that nothing rests on. A failure leaves it for the next time.
func (c *Companion) revokeUnused(ctx context.Context, client *dialect) {
	c.mu.Lock()
	forgotten := c.forgotten
	c.forgotten = false
	c.mu.Unlock()

	revoke := client.revoke()
	for _, granted := range c.grants.all() {
		var err error
		switch {
		case c.needsGrant(client, granted.id):
			continue
		case forgotten:
			// Any trust in it now is the operator's, from the client's command line.
		case revoke == nil:
			continue
		default:
			err = revoke(ctx, c.api, granted)
		}
		if err == nil {
			err = c.grants.remove(granted.id)
		}
		if err != nil {
			c.cfg.Log.Debug("Cannot take back a trusted peer yet", "peer", granted.id, "cause", err)
		}
	}
}

// needsGrant keeps a link's only where taking it back would end the connection.
func (c *Companion) needsGrant(client *dialect, id peer.ID) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.dialling[id] > 0 {
		return true
	}
	if client.untrust != nil || c.stopped {
		return false
	}
	// A fallback peer has no link, and stays until the slots have some.
	_, released := c.released[id]
	fallback := c.supplied[id] && !released && len(c.links) == 0
	return fallback || c.holdsSlot(id)
}

// holdsSlot needs c.mu held.
func (c *Companion) holdsSlot(id peer.ID) bool {
	for _, held := range c.links {
		if held.id == id {
			return true
		}
	}
	return false
}

// dropReleased is for a client whose peers have no grant that revokeUnused could end them by.
func (c *Companion) dropReleased(ctx context.Context, client *dialect) {
	if client.grants || client.drop == nil {
		return
	}
	c.mu.Lock()
	released := slices.Collect(maps.Values(c.released))
	c.mu.Unlock()
	for _, old := range released {
		if err := client.drop(ctx, c.api, old); err != nil {
			c.cfg.Log.Debug("Cannot drop a peer yet", "peer", old.id, "cause", err)
		}
	}
}
