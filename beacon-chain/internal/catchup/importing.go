package catchup

import (
	"context"
	"errors"
	"time"
)

// maxImportFailures is how often a batch's import may fail through the node's own fault before the batch is fetched
// again. The tries are a slot apart.
const maxImportFailures = 3

var errNoSidecars = errors.New("nobody has sent the sidecars of its blocks")

func (s *Syncer) isImporting() bool { return s.imported != nil }

// importFront starts to import the first batch of the window, once it is accepted, links to the node's chain and has
// its sidecars.
func (s *Syncer) importFront(ctx context.Context) {
	if s.isImporting() || len(s.window) == 0 {
		return
	}
	b := s.window[0]
	if b.state != accepted || !s.chain.Holds(b.segment.Parent) || time.Now().Before(b.retryAt) {
		return
	}
	if len(b.segment.Missing()) > 0 {
		s.dropIfSidecarsStall(b)
		return
	}
	for _, q := range s.requestsOf(b) {
		q.abandon()
	}
	b.state = importing
	s.imported = b
	isNew := !s.chain.Holds(b.segment.Last.Root)
	finalized := medianFinalized(preferChosen(s.view.sources))
	s.spawn(ctx, func() func() {
		err := b.segment.Import(ctx, finalized)
		return func() { s.endImport(b, isNew, err) }
	})
}

// dropIfSidecarsStall rejects a batch whose sidecars have made no progress for a slot. Its blocks may be an attacker's,
// whose sidecars nobody has.
func (s *Syncer) dropIfSidecarsStall(b *batch) {
	if b.firstSince.IsZero() {
		b.firstSince = time.Now()
	}
	if min(time.Since(b.activeAt), time.Since(b.firstSince)) < s.SlotLength {
		return
	}
	if b.segment.Last.Slot > s.view.head.Slot {
		s.syncState.shownAt = time.Now()
	}
	s.reject(b, errNoSidecars)
}

// endImport handles the result of an import. isNew says that the node did not have the batch's last block before.
// ErrOutdated empties the window, so that all batches are fetched again for the larger custody.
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

// retryImport schedules another try after a failure of the node's own, such as an execution client that is down.
func (s *Syncer) retryImport(b *batch, cause error) {
	s.Log.Warn("Cannot import blocks", "fromSlot", b.segment.First.Slot, "cause", cause)
	s.syncState.shownAt = time.Now()
	if b.segment.Parent == s.chain.Head().Root {
		s.syncState.failedAt = time.Now()
	}
	b.state = accepted
	b.retryAt = time.Now().Add(s.SlotLength)
	b.importFailures++
	if b.importFailures == maxImportFailures {
		// The blocks may be the cause after all, so another peer is asked for them. This peer is not scored down, and
		// its reported head still counts.
		b.sender.byMethod[BlocksByRange].backOff(s.Config)
		s.replace(b)
	}
}

// advancePast removes an imported batch, decides where the window continues, and credits the batch's sender.
func (s *Syncer) advancePast(b *batch, isNew bool) {
	s.replace(b)
	s.progress.blocks += b.segment.Length
	if isNew {
		s.syncState.shownAt = time.Now()
		s.forkBy = 0
	}
	// After blocks that the node already had, the window continues only on the way to a known fork. Otherwise any peer
	// could make the node download its whole history again.
	s.resumeAt = 0
	if s.chain.Head().Root != b.segment.Last.Root && (isNew || b.To <= s.forkBy) {
		s.resumeAt = b.To
	}
	s.unconfirmedAt = time.Time{}
	if !b.vote.byChosen() {
		s.unconfirmedAt = time.Now()
	}
	// The sender's head may have advanced since its status. But if the answer covered the slot of that head, the block
	// had to be in it.
	if b.reportedHead != nil && b.reportedHead.Root == b.sender.Head.Root && !s.chain.Holds(b.reportedHead.Root) {
		s.discreditHead(b.sender, errNoHead)
		return
	}
	if b.sender.rank(BlocksByRange) < failedChosen {
		s.unproven.succeed()
	}
	b.sender.byMethod[BlocksByRange].succeed()
}
