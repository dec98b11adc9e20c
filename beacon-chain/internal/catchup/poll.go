package catchup

import (
	"context"
	"slices"
	"time"
)

// poll asks peers for their status while the node is behind the clock or syncing. Prysm itself asks only twice in an
// epoch. Chosen peers are asked in every slot. Other peers are asked one in each call, and only if no chosen peer has
// blocks to offer.
func (s *Syncer) poll(ctx context.Context) {
	v := &s.view
	if v.lag() == 0 && !s.syncState.syncing {
		return
	}
	var stalest *peerRecord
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

func (s *Syncer) startPoll(ctx context.Context, r *peerRecord) {
	r.polledAt = time.Now()
	r.polling = true
	id := r.ID
	s.spawn(ctx, func() func() {
		s.network.Poll(ctx, id)
		return func() { r.polling = false }
	})
}
