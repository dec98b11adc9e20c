package catchup

import (
	"context"
	"time"
)

// poll refreshes the peers' heads while the node's own is late. Prysm does that only twice in an epoch.
func (f *Follower) poll(ctx context.Context, v view) {
	if v.lag() == 0 && !f.verdict.syncing {
		return
	}
	var stalest *source
	for _, s := range v.sources {
		switch {
		case !s.heard() || s.awaitsPoll.Load() || time.Since(s.HeardAt) < f.SlotLength || time.Since(s.polledAt) < f.SlotLength:
		case s.Standing.Chosen():
			f.startPoll(ctx, s)
		case !s.offers && (stalest == nil || s.polledAt.Before(stalest.polledAt)):
			stalest = s
		}
	}
	if stalest != nil && !v.chosenOffer() {
		f.startPoll(ctx, stalest)
	}
}

func (f *Follower) startPoll(ctx context.Context, s *source) {
	s.polledAt = time.Now()
	s.awaitsPoll.Store(true)
	id := s.ID
	f.errands.Go(func() {
		defer s.awaitsPoll.Store(false)
		f.network.Poll(ctx, id)
	})
}
