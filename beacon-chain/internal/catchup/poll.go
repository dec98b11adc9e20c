package catchup

import (
	"context"
	"slices"
	"time"
)

// poll refreshes the peers' heads while the node's own is late. Prysm does that only twice in an epoch.
// Chosen peers are asked in every slot. The others are asked one at a time, and only if no chosen peer has blocks to offer.
func (s *Syncer) poll(ctx context.Context) {
	v := &s.view
	if v.lag() == 0 && !s.verdict.syncing {
		return
	}
	var stalest *record
	for _, r := range v.connected {
		switch {
		case !r.heard() || r.polling || time.Since(r.HeardAt) < s.SlotLength || time.Since(r.polledAt) < s.SlotLength:
		case isChosen(r):
			s.startPoll(ctx, r)
		case !v.ahead(r) && (stalest == nil || r.polledAt.Before(stalest.polledAt)):
			stalest = r
		}
	}
	if stalest != nil && !slices.ContainsFunc(v.sources, isChosen) {
		s.startPoll(ctx, stalest)
	}
}

func (s *Syncer) startPoll(ctx context.Context, r *record) {
	r.polledAt = time.Now()
	r.polling = true
	id := r.ID
	s.spawn(ctx, func() func() {
		s.network.Poll(ctx, id)
		return func() { r.polling = false }
	})
}
