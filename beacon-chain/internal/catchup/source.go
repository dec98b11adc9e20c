package catchup

import (
	"sync/atomic"
	"time"

	"github.com/OffchainLabs/prysm/v6/consensus-types/primitives"

	"github.com/aetherweave/aetherweave/beacon-chain/internal/overlay"
)

// A search for where a branch begins asks for this part of a batch at each step.
const probesPerBatch = 8

// source is a peer, and how far its chain has been followed.
type source struct {
	Peer
	// offers is set while its head is one that the node lacks.
	offers bool
	// next is where its branch goes on, and 0 if that is after the node's own head.
	next primitives.Slot
	// partedBy is a slot by which its branch has left ours, and 0 if none is known.
	partedBy primitives.Slot
	// seeking is set while next moves back from there.
	seeking bool

	busy bool
	// failures counts the turns since it last brought anything.
	failures   int
	notBefore  time.Time
	polledAt   time.Time
	awaitsPoll atomic.Bool
}

// rank orders the chosen peers before the claimants, and those before the strangers.
func (s *source) rank() overlay.Standing { return min(s.Standing, overlay.Fallback) }

func (s *source) heard() bool { return !s.HeardAt.IsZero() }

// requestOf returns false if the peer's allowance does not cover a request.
func (f *Follower) requestOf(s *source, v view) (Request, bool) {
	from := s.next
	if from == 0 {
		from = min(v.tip.Slot+1, s.Head.Slot)
	}
	from = min(max(from, v.finalized+1), v.now)
	count := min(f.Batch, uint64(v.now-from)+1)
	// A peer counts the slots that it is asked for, whether or not the blocks are of use.
	probe := max(f.Batch/probesPerBatch, 1)
	switch {
	case s.seeking:
		count = min(count, probe)
	case s.next != 0:
		count = min(count, max(s.Allowance, probe))
	}
	return Request{From: from, Count: count, Tip: v.tip.Root}, count <= s.Allowance
}

// stepBack returns false if the peer's branch leaves ours before finality.
func (f *Follower) stepBack(s *source, asked Request) bool {
	s.seeking = true
	s.partedBy = max(s.partedBy, asked.From)
	s.next = max(asked.From.FlooredSubSlot(primitives.Slot(f.Batch)), 1)
	return asked.From > f.chain.Finalized()+1
}

// stepOn returns false if the peer's head is not beyond the slot.
func (f *Follower) stepOn(s *source, next primitives.Slot) bool {
	s.seeking = false
	s.next = next
	return next <= min(s.Head.Slot, f.chain.Now())
}

func (s *source) rejoin() {
	s.next = 0
	s.partedBy = 0
	s.seeking = false
}

// passOver rests a peer for twice as long at each failure, up to an epoch. The fault may be the node's own.
func (f *Follower) passOver(s *source, cause error) {
	s.rejoin()
	s.notBefore = time.Now().Add(min(f.SlotLength<<min(s.failures, 16), f.EpochLength()))
	s.failures++
	f.Log.Debug("Passing over a peer for blocks", "peer", s.ID, "chosen", s.Standing.Chosen(), "cause", cause)
}
