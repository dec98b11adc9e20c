package catchup

import (
	"slices"
	"time"

	"github.com/OffchainLabs/prysm/v6/consensus-types/primitives"
)

// batchState is the step that a batch has reached.
//
//	pending ──▶ voting ──▶ accepted ──▶ importing
//	  ▲ │         ▲          │ ▲
//	  │ ▼         └──────────┤ │
//	 empty                   ▼ │
//	                      searching
//
// A batch that fails is removed from the window. The next step plans its slots again, as a pending batch.
type batchState uint8

const (
	// pending means that no peer has answered for the batch's slots yet.
	pending batchState = iota
	// empty means that a peer has answered without blocks. That is proved only when a later block names an earlier one
	// as its parent.
	empty
	// voting means that the blocks have come, and peers are being asked whether they are on their chain.
	voting
	// accepted means that the batch has won its vote. It fetches its sidecars, and waits for its turn to be imported.
	accepted
	// searching means that the batch's branch leaves the node's chain at an earlier slot, which is being looked for.
	searching
	// importing means that the blocks are being imported. The batch is then the first in the window.
	importing
)

// batch is a range of slots, and what peers have sent for it.
type batch struct {
	Range
	state batchState
	// answeredEmpty lists the peers that have sent no block for the range, or for a vote on it.
	answeredEmpty []*peerRecord
	// doubtedBy is a later batch whose missing parent may be in this batch's slots. It is set only on an empty batch.
	doubtedBy *batch

	// segment holds the blocks. It is nil while the batch is pending or empty.
	segment *Segment
	// sender is the peer that has sent the segment.
	sender *peerRecord
	// reportedHead is the head in the sender's status, if the answer should have included it. Otherwise it is nil.
	reportedHead *Point
	vote         vote
	fork         forkSearch

	// columns is the set of columns that have been requested. They count towards maxColumnsHeld.
	columns map[Column]bool
	// lackSidecars is the set of peers whose answers have lacked some of the sidecars.
	lackSidecars map[*peerRecord]bool
	// activeAt is when the batch last made progress towards its import.
	activeAt time.Time
	// firstSince is when the batch was first held up at the front of the window by missing sidecars.
	firstSince time.Time

	// importFailures counts the imports that failed through the node's own fault. The next try waits until retryAt.
	importFailures int
	retryAt        time.Time
}

func newBatch(from, to primitives.Slot, state batchState, answeredEmpty []*peerRecord) *batch {
	// Peers that have gone are left out, so that new keys cannot grow the list.
	answeredEmpty = filter(answeredEmpty, func(r *peerRecord) bool { return r.connected })
	return &batch{
		Range: Range{From: from, To: to}, state: state, answeredEmpty: answeredEmpty,
		columns: map[Column]bool{}, lackSidecars: map[*peerRecord]bool{},
	}
}

// withPeer returns the list with one peer added, and without the peers that have disconnected.
func withPeer(peers []*peerRecord, added *peerRecord) []*peerRecord {
	return append(filter(peers, func(r *peerRecord) bool { return r.connected && r != added }), added)
}

// replace removes a batch from the window and cancels its requests. The other batches, if any, take its position.
func (s *Syncer) replace(b *batch, others ...*batch) {
	for _, q := range s.requestsOf(b) {
		q.abandon()
	}
	if i := slices.Index(s.window, b); i >= 0 {
		s.window = slices.Replace(s.window, i, i+1, filter(others, func(other *batch) bool { return other.From < other.To })...)
	}
}

// reject removes a batch, and holds the failure against the peer that sent it.
func (s *Syncer) reject(b *batch, cause error) {
	s.discreditHead(b.sender, cause)
	s.replace(b)
}
