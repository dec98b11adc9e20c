package catchup

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/aetherweave/aetherweave/beacon-chain/internal/overlay"
)

const (
	leastPatience = 500 * time.Millisecond
	// The node's own first dials take up to this long, and strangers must not win by calling early.
	headStart = 5 * time.Second
	// For each rank. The oldest request makes way for one more.
	maxAsking = 8
)

var (
	errEmpty      = errors.New("it has no blocks where it claims its head to be")
	errNothingNew = errors.New("it brought nothing that the node lacked")
)

// question is a request, and in the end its answer.
type question struct {
	Request
	to      *source
	rank    overlay.Standing
	askedAt time.Time
	cancel  context.CancelFunc

	run  *Run
	err  error
	took time.Duration
}

// ask starts a request, unless one that is as good has not yet used up the node's patience.
//
// Nobody is cut off for being slow, which on a slow line everybody is. Another peer is asked as well, after
// twice as long each time, and whoever delivers first is used.
func (f *Follower) ask(ctx context.Context, v view) {
	s := f.draw(v)
	if s == nil {
		return
	}
	var rivals, peers []*question
	for _, q := range f.asking {
		if q.rank == s.rank() {
			peers = append(peers, q)
		}
		if q.rank >= s.rank() && q.From.Add(q.Count) > v.tip.Slot+1 {
			rivals = append(rivals, q)
		}
	}
	if n := len(rivals); n > 0 && time.Since(rivals[n-1].askedAt) < f.patience<<(n-1) {
		return
	}
	if len(peers) >= maxAsking {
		peers[0].cancel()
		return
	}
	f.start(ctx, s, f.requestOf(s, v))
}

// draw picks at random among the best rank that can be asked.
func (f *Follower) draw(v view) *source {
	var best []*source
	for _, s := range v.sources {
		switch {
		case !f.askable(s, v):
		case len(best) == 0 || s.rank() > best[0].rank():
			best = []*source{s}
		case s.rank() == best[0].rank():
			best = append(best, s)
		}
	}
	if len(best) == 0 {
		return nil
	}
	return best[rand.IntN(len(best))]
}

func (f *Follower) askable(s *source, v view) bool {
	if !s.offers || s.busy || time.Now().Before(s.notBefore) {
		return false
	}
	keepingUp := !f.verdict.syncing && v.lag() == 0
	if !s.Standing.Chosen() && (keepingUp || time.Since(f.started) < headStart) {
		return false
	}
	// Gossip is about to bring it.
	if keepingUp && time.Since(s.HeardAt) < f.SlotLength {
		return false
	}
	return s.Allowance >= f.requestOf(s, v).Count
}

func (f *Follower) start(ctx context.Context, s *source, request Request) {
	fetching, cancel := context.WithCancel(ctx)
	q := &question{Request: request, to: s, rank: s.rank(), askedAt: time.Now(), cancel: cancel}
	s.busy = true
	f.asking = append(f.asking, q)
	id := s.ID
	f.errands.Go(func() {
		defer cancel()
		q.run, q.err = f.network.Fetch(fetching, id, request)
		q.took = time.Since(q.askedAt)
		select {
		case f.answers <- q:
		case <-ctx.Done():
		}
	})
}

func (f *Follower) take(ctx context.Context, q *question) {
	f.asking = slices.DeleteFunc(f.asking, func(other *question) bool { return other == q })
	s := q.to
	defer func() { s.busy = false }()
	unlinked := errors.Is(q.err, ErrUnlinked)
	switch {
	case q.err != nil && !unlinked:
		f.passOver(s, q.err)
	case q.run == nil:
		if !f.moveOn(s, q.Request, unlinked) {
			f.passOver(s, errors.Join(errEmpty, q.err))
		}
	case q.run.Last.Slot <= f.chain.Finalized() || f.chain.Holds(q.run.Last.Root):
		f.passOver(s, errNothingNew)
	default:
		f.deliver(ctx, q)
	}
}

func (f *Follower) deliver(ctx context.Context, q *question) {
	s := q.to
	if q.run.Parent == f.chain.Head().Root {
		f.askAhead(ctx, q.run.Last)
	}
	if err := q.run.Import(ctx); err != nil {
		if ctx.Err() == nil {
			f.Log.Warn("Cannot import a peer's blocks", "peer", s.ID, "fromSlot", q.From, "cause", err)
		}
		f.passOver(s, err)
		return
	}

	s.failures = 0
	s.seeking = false
	s.next = q.run.Last.Slot + 1
	head := f.chain.Head()
	if head.Root == q.run.Last.Root {
		s.next = 0
		f.verdict.fetchedAt = time.Now()
	}
	// One slow delivery must not make the node wait long for the next.
	f.patience = max(min(q.took*3/2, 2*f.patience), leastPatience)
	f.strangersHelpedAt = time.Time{}
	if !s.Standing.Chosen() {
		f.strangersHelpedAt = time.Now()
	}
	f.Log.Info("Imported blocks from a peer", "headSlot", head.Slot, "currentSlot", f.chain.Now(), "chosen", s.Standing.Chosen())
}

// askAhead has the next blocks fetched while those up to tip are imported.
func (f *Follower) askAhead(ctx context.Context, tip Point) {
	v := f.survey(tip)
	onlyChosen := v.chosenOffer()
	v.sources = slices.DeleteFunc(v.sources, func(s *source) bool {
		return s.Head.Slot <= tip.Slot || (onlyChosen && !s.Standing.Chosen())
	})
	if tip.Slot < v.now {
		f.ask(ctx, v)
	}
}
