package aetherweave

import (
	"sync"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// sharedCore lets the node's parts take turns with the core. They do their pairings and write to
// the disk between turns.
type sharedCore struct {
	now      func() time.Time
	onDenied func(*wire.SlashProof)
	onTwin   func()

	mu   sync.Mutex
	core *core.Core
}

// with runs turn on the core, and then acts on what came of it.
func (s *sharedCore) with(turn func(c *core.Core, now time.Time)) {
	events := s.take(turn)
	if events.Twin != nil {
		s.onTwin()
	}
	for _, proof := range events.Denied {
		s.onDenied(proof)
	}
}

func (s *sharedCore) take(turn func(c *core.Core, now time.Time)) core.Events {
	s.mu.Lock()
	defer s.mu.Unlock()
	turn(s.core, s.now())
	return s.core.TakeEvents()
}

// hear takes in the responses' evidence and commits, and does the pairings between turns.
func (s *sharedCore) hear(crypto core.Crypto, responses ...*wire.Response) {
	var inquiry core.Inquiry
	for {
		s.with(func(c *core.Core, now time.Time) { c.Hear(now, &inquiry, responses...) })
		if !inquiry.Open() {
			return
		}
		inquiry.Settle(crypto)
	}
}
