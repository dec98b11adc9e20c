package companion

import (
	"context"
	"time"

	"github.com/aetherweave/aetherweave/internal/application/service/awenr"
	"github.com/aetherweave/aetherweave/internal/application/service/daemon"
)

const (
	fallbackPeers    = 8
	fallbackInterval = 10 * time.Second
)

// KeepFallback gives the node's contacts to a client that has no peer at all. Its execution client may need them to
// sync, and until it has synced the node cannot read a stake root.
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
			_ = c.dial(ctx, to, contact, fallback) // others are tried next time
			done <- struct{}{}
		}()
	}
	for range chosen {
		<-done
	}
}
