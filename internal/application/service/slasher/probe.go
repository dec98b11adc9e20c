package slasher

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/aetherweave/aetherweave/internal/foundation/eth/wallet"
)

// probeInterval is how often the balance is read, and how often an endpoint that lacks a method is tried again.
const probeInterval = time.Minute

// checkEndpoint reports whether the endpoint can send a transaction. It runs at the start, so that the operator learns
// of a fault before the first offender appears.
func (s *Slasher) checkEndpoint(ctx context.Context) bool {
	if s.lacking.Load() != nil && time.Since(s.probed) < probeInterval {
		return false
	}
	s.probed = time.Now()
	ctx, cancel := context.WithTimeout(ctx, stepTimeout)
	defer cancel()
	client, err := s.Chain(ctx)
	if err == nil {
		err = wallet.Probe(ctx, client)
	}
	switch {
	case err == nil:
		s.lacking.Store(nil)
	case errors.Is(err, wallet.ErrCannotSend):
		problem := fmt.Errorf("no slash can be sent: %w", err)
		if s.lacking.Swap(&problem) == nil {
			s.Log.Error(problem.Error())
		}
	}
	return err == nil
}
