package catchup

import (
	"context"
	"errors"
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
	to   *source
	rank overlay.Standing
	// turnBegan is when the peer was drawn. It may take several requests to find its branch.
	turnBegan time.Time
	cancel    context.CancelFunc

	run  *Run
	err  error
	took time.Duration
}

// ask starts a request, unless one that is as good has not yet used up the node's patience.
//
// Nobody is cut off for being slow, which on a slow line everybody is. Another peer is asked as well, ever
// later as more are under way, and whoever delivers first is used.
func (f *Follower) ask(ctx context.Context, v view) {
	s := f.draw(v)
	if s == nil {
		return
	}
	var equals []*question
	var rivals int
	var latest time.Time
	for _, q := range f.asking {
		if q.rank == s.rank() {
			equals = append(equals, q)
		}
		if q.rank >= s.rank() && (q.Tip == v.tip.Root || q.From.Add(q.Count) > v.tip.Slot+1) {
			rivals++
			if q.turnBegan.After(latest) {
				latest = q.turnBegan
			}
		}
	}
	if rivals > 0 && time.Since(latest) < max(f.patience, leastPatience<<(rivals-1)) {
		return
	}
	if len(equals) >= maxAsking {
		equals[0].cancel()
		return
	}
	f.start(ctx, s, v, time.Now())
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
	return best[f.random.IntN(len(best))]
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
	_, covered := f.requestOf(s, v)
	return covered
}

func (f *Follower) start(ctx context.Context, s *source, v view, turnBegan time.Time) {
	request, _ := f.requestOf(s, v)
	fetching, cancel := context.WithCancel(ctx)
	q := &question{Request: request, to: s, rank: s.rank(), turnBegan: turnBegan, cancel: cancel}
	s.busy = true
	f.asking = append(f.asking, q)
	id, asked := s.ID, time.Now()
	f.errands.Go(func() {
		defer cancel()
		q.run, q.err = f.network.Fetch(fetching, id, request)
		q.took = time.Since(asked)
		select {
		case f.answers <- q:
		case <-ctx.Done():
		}
	})
}

// take lets a peer's turn go on while it is on a branch of its own. That renews nobody's patience.
func (f *Follower) take(ctx context.Context, q *question) {
	f.asking = slices.DeleteFunc(f.asking, func(other *question) bool { return other == q })
	s := q.to
	if err := f.use(ctx, q); err != nil {
		f.passOver(s, err)
	}
	s.busy = false
	if s.partedBy == 0 {
		return
	}
	if v := f.survey(f.chain.Head()); f.sources[s.ID] == s && f.askable(s, v) {
		f.start(ctx, s, v, q.turnBegan)
	}
}

// use moves the peer's place by its answer, and fails if it has not delivered.
func (f *Follower) use(ctx context.Context, q *question) error {
	s := q.to
	switch {
	case errors.Is(q.err, ErrUnlinked) || (q.err == nil && q.run == nil && s.seeking):
		if !f.stepBack(s, q.Request) {
			return ErrUnlinked
		}
	case q.err != nil:
		return q.err
	case q.run == nil:
		if !f.stepOn(s, q.From.Add(q.Count)) {
			return errEmpty
		}
	case q.run.Last.Slot <= f.chain.Finalized() || f.chain.Holds(q.run.Last.Root):
		if q.run.Last.Slot >= s.partedBy || !f.stepOn(s, q.run.Last.Slot+1) {
			return errNothingNew
		}
	default:
		return f.deliver(ctx, q)
	}
	return nil
}

func (f *Follower) deliver(ctx context.Context, q *question) error {
	s := q.to
	if q.run.Parent == f.chain.Head().Root {
		f.askAhead(ctx, q.run.Last)
	}
	if err := q.run.Import(ctx); err != nil {
		if ctx.Err() == nil {
			f.Log.Warn("Cannot import a peer's blocks", "peer", s.ID, "fromSlot", q.From, "cause", err)
		}
		return err
	}

	s.failures = 0
	f.stepOn(s, q.run.Last.Slot+1)
	head := f.chain.Head()
	if head.Root == q.run.Last.Root {
		s.rejoin()
		f.verdict.fetchedAt = time.Now()
	}
	// One slow delivery must not make the node wait long for the next.
	f.patience = max(min(q.took*3/2, 2*f.patience), leastPatience)
	f.strangersHelpedAt = time.Time{}
	if !s.Standing.Chosen() {
		f.strangersHelpedAt = time.Now()
	}
	f.Log.Info("Imported blocks from a peer", "headSlot", head.Slot, "currentSlot", f.chain.Now(), "chosen", s.Standing.Chosen())
	return nil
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
