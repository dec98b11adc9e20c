package aetherweave

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
)

// Each key comes in many responses, so a batch that finds the queue full is little loss.
const privateQueueLength = 64

// privateVerifier checks the private slice's records. It shares no lock and no cache of proofs with
// the rest, and nothing waits for it, since its timing tells which keys are in the slice.
type privateVerifier struct {
	crypto core.Crypto
	queue  chan core.Unchecked
	// backlog counts what is queued or being checked.
	backlog atomic.Int64
}

func (p *privateVerifier) offer(records core.Unchecked) {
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
			verified, _ := records.Verify(n.private.crypto)
			n.withCore(func(c *core.Core, now time.Time) { c.StorePrivate(now, verified) })
			n.private.backlog.Add(-1)
		case <-ctx.Done():
			return
		}
	}
}
