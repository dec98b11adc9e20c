package companion

import (
	"context"
	"errors"
	"maps"
	"slices"
	"syscall"
)

// refusedConnection tells a client that has stopped from one that is only slow.
func refusedConnection(err error) bool { return errors.Is(err, syscall.ECONNREFUSED) }

// tidy takes out of the client all that no peer needs. A failure leaves it for the next time.
func (c *Companion) tidy(ctx context.Context, client *dialect) {
	for _, p := range c.leftovers(client) {
		c.mu.Lock()
		to, before := p.target, p.state
		if before == retired {
			p.state = ending
		}
		c.mu.Unlock()
		// It has been drawn again meanwhile.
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

// leftovers forgets the records that are done with, and returns those that the client must be told of.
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
		case p.state != retired, p.resting(client):
		case !p.granted && !p.ours:
			delete(c.peers, p.id)
		case client.drop == nil:
		case !c.connected[p.id] && !c.stopped && spared < peersPerSlot*c.cfg.Degree:
			// Lighthouse never again dials a peer that is removed while it is away. So it goes when it is back.
			spared++
		default:
			due = append(due, p)
		}
	}
	return due
}

// retireUnused needs c.mu held.
func (c *Companion) retireUnused() {
	slots := c.peers.count(func(p *peerRecord) bool { return p.state == linked })
	for _, p := range c.peers {
		unused := p.state == fallback && (2*slots >= c.cfg.Degree || !c.connected[p.id])
		if unused || c.stopped {
			c.retire(p)
		}
		if p.state == retired && !c.connected[p.id] {
			p.ours = false
		}
	}
}

// forgetGrants is for a client that has forgotten them, or cannot give them up. It needs c.mu held.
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
