package engine

import (
	"context"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// privateQueueLength bounds the batches that wait to be checked. Dropping one loses little, since each key comes in
// many responses.
const privateQueueLength = 64

// privateVerifier checks the private slice's records. It shares no cache of proofs with the rest, and
// nothing waits for it, since its timing tells which keys are in the slice.
type privateVerifier struct {
	port      core.Port
	onChecked func(wire.Round)
	queue     chan func()
}

func newPrivateVerifier(port core.Port, onChecked func(wire.Round)) *privateVerifier {
	return &privateVerifier{port: port, onChecked: onChecked, queue: make(chan func(), privateQueueLength)}
}

func (p *privateVerifier) run(ctx context.Context) {
	for {
		select {
		case job := <-p.queue:
			job()
		case <-ctx.Done():
			return
		}
	}
}

func (p *privateVerifier) offer(responses []*wire.Response) {
	if records := p.port.NewToPrivate(responses...); len(records) > 0 {
		p.enqueue(func() { p.port.StorePrivate(records) })
	}
}

// endRound calls onChecked once the round's last record has been checked.
func (p *privateVerifier) endRound(round wire.Round) {
	p.enqueue(func() { p.onChecked(round) })
}

func (p *privateVerifier) enqueue(job func()) {
	select {
	case p.queue <- job:
	default:
	}
}
