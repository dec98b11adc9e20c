// Package wait has a sleep that ends early when its context does.
package wait

import (
	"context"
	"time"
)

// For sleeps, and reports whether ctx is still alive.
func For(ctx context.Context, length time.Duration) bool {
	select {
	case <-ctx.Done():
	case <-time.After(length):
	}
	return ctx.Err() == nil
}
