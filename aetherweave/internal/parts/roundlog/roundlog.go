// Package roundlog reads a node's progress from its log, for the tests and the benchmark.
package roundlog

import (
	"context"
	"log/slog"
	"sync/atomic"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// Handler notes the last round that each stage has finished, and passes every record on.
type Handler struct {
	slog.Handler
	Called, Checked atomic.Uint64
}

// Enabled implements slog.Handler.
func (*Handler) Enabled(context.Context, slog.Level) bool { return true }

// Handle implements slog.Handler.
func (h *Handler) Handle(ctx context.Context, record slog.Record) error {
	switch record.Message {
	case "The round's calls have ended":
		h.Called.Store(roundIn(record))
	case "The round's records have been checked":
		h.Checked.Store(roundIn(record))
	}
	return h.Handler.Handle(ctx, record)
}

func roundIn(record slog.Record) (round uint64) {
	record.Attrs(func(attr slog.Attr) bool {
		if value, ok := attr.Value.Any().(wire.Round); ok {
			round = uint64(value)
		}
		return true
	})
	return round
}
