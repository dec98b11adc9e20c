package engine

import (
	"context"
	"log/slog"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// Each key comes in many responses, so a batch that finds the queue full is little loss.
const privateQueueLength = 64

// privateVerifier checks the private slice's records. It shares no cache of proofs with the rest, and
// nothing waits for it, since its timing tells which keys are in the slice.
type privateVerifier struct {
	port  core.Port
	log   *slog.Logger
	queue chan func()
}

func newPrivateVerifier(port core.Port, log *slog.Logger) *privateVerifier {
	return &privateVerifier{port: port, log: log, queue: make(chan func(), privateQueueLength)}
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

// endRound logs when the round's last record has been checked, which shows a verifier that falls behind.
func (p *privateVerifier) endRound(round wire.Round) {
	p.enqueue(func() { p.log.Debug("The round's records have been checked", "round", round) })
}

func (p *privateVerifier) enqueue(job func()) {
	select {
	case p.queue <- job:
	default:
	}
}
