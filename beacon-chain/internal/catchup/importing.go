package catchup

import (
	"context"
	"errors"
	"time"
)

// maxImportFailures of the node's own are borne with before a batch is fetched anew. The tries are a slot apart.
const maxImportFailures = 3

var errNoSidecars = errors.New("nobody has sent the sidecars of its blocks")

func (s *Syncer) isImporting() bool { return s.imported != nil }

// importFront imports the first batch of the window, once that has all it needs.
func (s *Syncer) importFront(ctx context.Context) {
	if s.isImporting() || len(s.window) == 0 {
		return
	}
	b := s.window[0]
	if b.state != vouched || !s.chain.Holds(b.segment.Parent) || time.Now().Before(b.retryAt) {
		return
	}
	if len(b.segment.Missing()) > 0 {
		s.dropIfStarved(b)
		return
	}
	for _, q := range s.requestsOf(b) {
		q.abandon()
	}
	b.state = importing
	s.imported = b
	isNew := !s.chain.Holds(b.segment.Last.Root)
	finalized := medianFinalized(leaders(s.view.sources))
	s.spawn(ctx, func() func() {
		err := b.segment.Import(ctx, finalized)
		return func() { s.endImport(b, isNew, err) }
	})
}

// dropIfStarved gives up on sidecars that have not come nearer for a slot. Their blocks may be an attacker's.
func (s *Syncer) dropIfStarved(b *batch) {
	if b.firstSince.IsZero() {
		b.firstSince = time.Now()
	}
	if min(time.Since(b.activeAt), time.Since(b.firstSince)) < s.SlotLength {
		return
	}
	if b.segment.Last.Slot > s.view.head.Slot {
		s.verdict.shownAt = time.Now()
	}
	s.reject(b, errNoSidecars)
}

func (s *Syncer) endImport(b *batch, isNew bool, err error) {
	s.imported = nil
	switch {
	case errors.Is(err, ErrInvalid):
		s.reject(b, err)
	case errors.Is(err, ErrOutdated):
		for len(s.window) > 0 {
			s.replace(s.window[0])
		}
	case err != nil:
		s.retryImport(b, err)
	default:
		s.advancePast(b, isNew)
	}
}

// retryImport handles a failure of the node's own, such as an execution client that is down.
func (s *Syncer) retryImport(b *batch, cause error) {
	s.Log.Warn("Cannot import blocks", "fromSlot", b.segment.First.Slot, "cause", cause)
	s.verdict.shownAt = time.Now()
	if b.segment.Parent == s.chain.Head().Root {
		s.verdict.failedAt = time.Now()
	}
	b.state = vouched
	b.retryAt = time.Now().Add(s.SlotLength)
	b.importFailures++
	if b.importFailures == maxImportFailures {
		// The blocks may be the cause after all, so another peer is asked. This one's score and claim stand.
		b.carrier.services[BlocksByRange].backOff(s.Config)
		s.replace(b)
	}
}

func (s *Syncer) advancePast(b *batch, isNew bool) {
	s.replace(b)
	s.progress.blocks += b.segment.Length
	if isNew {
		s.verdict.shownAt = time.Now()
		s.forkBy = 0
	}
	// Blocks that the node had are followed only towards a fork. Otherwise any peer could send it through its whole history.
	s.resumeAt = 0
	if s.chain.Head().Root != b.segment.Last.Root && (isNew || b.To <= s.forkBy) {
		s.resumeAt = b.To
	}
	s.unvouchedAt = time.Time{}
	if !b.vote.byChosen() {
		s.unvouchedAt = time.Now()
	}
	// A peer may have moved on since it named its head, but it cannot have left that head out.
	if b.claim != nil && b.claim.Root == b.carrier.Head.Root && !s.chain.Holds(b.claim.Root) {
		s.refute(b.carrier, errNoHead)
		return
	}
	if b.carrier.rank(BlocksByRange) < failedChosen {
		s.newcomers.succeed()
	}
	b.carrier.services[BlocksByRange].succeed()
}
