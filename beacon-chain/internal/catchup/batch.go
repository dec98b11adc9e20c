package catchup

import (
	"slices"
	"time"

	"github.com/OffchainLabs/prysm/v6/consensus-types/primitives"
)

// batchState is the step that a batch has reached.
//
//	pending ──▶ voting ──▶ vouched ──▶ importing
//	  ▲ │         ▲          │ ▲
//	  │ ▼         └──────────┤ │
//	 empty                   ▼ │
//	                      searching
//
// A batch that fails is removed from the window, and its slots become a pending one.
type batchState uint8

const (
	// pending has no answer yet.
	pending batchState = iota
	// empty is said to have no blocks. Only a later block can prove that, by naming an earlier one as its parent.
	empty
	// voting has its blocks, and peers are being asked whether those are on their chain.
	voting
	// vouched has won its vote. It gathers its sidecars, and waits for its turn.
	vouched
	// searching is on a branch that leaves the node's chain somewhere before it.
	searching
	// importing is the first in the window.
	importing
)

// batch is a range of slots, and what peers have sent for it.
type batch struct {
	Range
	state batchState
	// hadNothing have answered the range, or a vote on it, without a block.
	hadNothing []*record
	// doubtedBy is a later batch whose parent may be in this empty range.
	doubtedBy *batch

	// segment is nil while the batch is pending or empty.
	segment *Segment
	// carrier has sent the segment.
	carrier *record
	// claim is the carrier's head, if the answer should have reached it.
	claim *Point
	vote  vote
	fork  forkSearch

	// columns have been asked for, and count against the memory for sidecars.
	columns map[Column]bool
	// lackSidecars have answered without some of them.
	lackSidecars map[*record]bool
	// activeAt is when the batch last came nearer to being imported.
	activeAt time.Time
	// firstSince is when it became the first in the window.
	firstSince time.Time

	importFailures int
	retryAt        time.Time
}

func newBatch(from, to primitives.Slot, state batchState, hadNothing []*record) *batch {
	// Peers that have gone are left out, so that new keys cannot grow the list.
	hadNothing = filter(hadNothing, func(r *record) bool { return r.connected })
	return &batch{
		Range: Range{From: from, To: to}, state: state, hadNothing: hadNothing,
		columns: map[Column]bool{}, lackSidecars: map[*record]bool{},
	}
}

// with adds a peer to a list, and drops those that have gone.
func with(peers []*record, added *record) []*record {
	return append(filter(peers, func(r *record) bool { return r.connected && r != added }), added)
}

// replace puts other batches, or none, in the place of one, and cancels its requests.
func (s *Syncer) replace(b *batch, others ...*batch) {
	for _, q := range s.requestsOf(b) {
		q.abandon()
	}
	if i := slices.Index(s.window, b); i >= 0 {
		s.window = slices.Replace(s.window, i, i+1, filter(others, func(other *batch) bool { return other.From < other.To })...)
	}
}

// reject removes a batch whose carrier is to blame.
func (s *Syncer) reject(b *batch, cause error) {
	s.refute(b.carrier, cause)
	s.replace(b)
}
