package aetherweave

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/wire"
)

// Each key comes in many responses, so one that finds the queue full is little loss.
const privateQueueLength = maxCallsInFlight

// privateVerifier checks the private slice's records. It shares no lock and no cache of proofs with
// the rest, and nothing waits for it, since its timing tells which keys are in the slice.
type privateVerifier struct {
	crypto core.Crypto
	queue  chan []*wire.NetRecord
	// backlog counts what is queued or being checked.
	backlog atomic.Int64
}

func (p *privateVerifier) offer(records []*wire.NetRecord) {
	if len(records) == 0 {
		return
	}
	p.backlog.Add(1)
	select {
	case p.queue <- records:
	default:
		p.backlog.Add(-1)
	}
}

func (n *Node) verifyPrivate(ctx context.Context) {
	for {
		select {
		case records := <-n.private.queue:
			verified, _ := core.Verify(n.private.crypto, records)
			n.withCore(func(c *core.Core, now time.Time) { c.StorePrivate(now, verified) })
			n.private.backlog.Add(-1)
		case <-ctx.Done():
			return
		}
	}
}
