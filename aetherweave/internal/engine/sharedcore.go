package engine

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

// Begin implements core.Turns.
func (s *sharedCore) Begin() (*core.Core, time.Time) {
	s.mu.Lock()
	return s.core, s.now()
}

// End implements core.Turns. It unlocks the core, and then acts on the turn's events.
func (s *sharedCore) End() {
	events := s.core.TakeEvents()
	s.mu.Unlock()
	if events.Twin != nil {
		s.onTwin()
	}
	for _, proof := range events.Denied {
		s.onDenied(proof)
	}
}

func (s *sharedCore) with(turn func(c *core.Core, now time.Time)) {
	c, now := s.Begin()
	defer s.End()
	turn(c, now)
}
