package companion

import (
	"context"
	"errors"
	"maps"
	"slices"
	"syscall"
)

// refusedConnection reports whether err shows that the client has stopped, and is not merely slow.
func refusedConnection(err error) bool { return errors.Is(err, syscall.ECONNREFUSED) }

// tidy revokes the grants and drops the links that are not needed any more. The next call retries what has failed.
func (c *Companion) tidy(ctx context.Context, client *dialect) {
	for _, p := range c.leftovers(client) {
		c.mu.Lock()
		to, before := p.target, p.state
		if before == retired {
			p.state = ending
		}
		c.mu.Unlock()
		// Skip a peer that has been drawn again meanwhile.
		if before == dialling || (before != retired && client.untrust == nil) {
			continue
		}
		c.noteRevoked(p, client, client.revoke()(ctx, c.api, to))
	}
}

func (c *Companion) noteRevoked(p *peerRecord, client *dialect, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if p.state == ending {
		p.state = retired
	}
	if err == nil && client.drop != nil {
		p.ours = false
		delete(c.connected, p.id)
	}
	if err == nil && p.granted && p.state != dialling {
		p.granted = false
		err = c.saveGrants()
	}
	if err != nil {
		c.cfg.Log.Debug("Cannot take a peer out of the client yet", "peer", p.id, "cause", err)
	}
}

// leftovers deletes the records that are finished with, and returns the peers that the client must be told to revoke.
func (c *Companion) leftovers(client *dialect) (due []*peerRecord) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if client.revoke() == nil {
		c.forgetGrants()
	}
	c.retireUnused()

	newestFirst := slices.SortedFunc(maps.Values(c.peers), func(a, b *peerRecord) int { return b.since.Compare(a.since) })
	spared := 0
	for _, p := range newestFirst {
		switch {
		case p.state == dialling:
		case client.untrust != nil && p.granted:
			due = append(due, p)
		case p.state != retired, p.wouldBypassForwarder(client):
		case !p.granted && !p.ours:
			delete(c.peers, p.id)
		case client.drop == nil:
		case !c.connected[p.id] && !c.stopped && spared < peersPerPlace*c.cfg.Degree:
			// Lighthouse never again dials a peer that was removed while disconnected. So wait for it to reconnect.
			spared++
		default:
			due = append(due, p)
		}
	}
	return due
}

// retireUnused retires a fallback peer once it has disconnected, or once half of the overlay's places are filled. After
// Stop it retires every peer. The caller holds c.mu.
func (c *Companion) retireUnused() {
	filled := c.peers.count(func(p *peerRecord) bool { return p.state == linked })
	for _, p := range c.peers {
		unused := p.state == fallback && (2*filled >= c.cfg.Degree || !c.connected[p.id])
		if unused || c.stopped {
			c.retire(p)
		}
		if p.state == retired && !c.connected[p.id] {
			p.ours = false
		}
	}
}

// forgetGrants clears the list of grants, for a client that has forgotten them or cannot revoke them. The caller holds
// c.mu.
func (c *Companion) forgetGrants() {
	if c.peers.count(func(p *peerRecord) bool { return p.granted }) == 0 {
		return
	}
	for _, p := range c.peers {
		p.granted = false
	}
	if err := c.saveGrants(); err != nil {
		c.cfg.Log.Debug("Cannot empty the list of trusted peers", "cause", err)
	}
}
