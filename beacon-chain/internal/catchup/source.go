package catchup

import (
	"sync/atomic"
	"time"

	"github.com/OffchainLabs/prysm/v6/consensus-types/primitives"

	"github.com/aetherweave/aetherweave/beacon-chain/internal/overlay"
)

// source is a peer, and how far its chain has been followed.
type source struct {
	Peer
	// offers is set while its head is one that the node lacks.
	offers bool
	// next is where its branch goes on, and 0 if that is after the node's own head.
	next primitives.Slot
	// seeking is set while next moves back, in search of where its branch leaves ours.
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

func (f *Follower) requestOf(s *source, v view) Request {
	from := s.next
	if from == 0 {
		from = min(v.tip.Slot+1, s.Head.Slot)
	}
	from = min(max(from, v.finalized+1), v.now)
	return Request{From: from, Count: min(f.Batch, uint64(v.now-from)+1), Tip: v.tip.Root}
}

// moveOn takes an answer without a block that could be used, and returns false if there is nowhere left to look.
func (f *Follower) moveOn(s *source, asked Request, unlinked bool) bool {
	if unlinked || s.seeking {
		s.seeking = true
		s.next = max(asked.From.FlooredSubSlot(primitives.Slot(f.Batch)), 1)
		return asked.From > f.chain.Finalized()+1
	}
	s.next = asked.From.Add(asked.Count)
	return s.next <= min(s.Head.Slot, f.chain.Now())
}

// passOver rests a peer for twice as long at each failure, up to an epoch. The fault may be the node's own.
func (f *Follower) passOver(s *source, cause error) {
	s.next = 0
	s.seeking = false
	s.notBefore = time.Now().Add(min(f.SlotLength<<min(s.failures, 16), f.EpochLength()))
	s.failures++
	f.Log.Debug("Passing over a peer for blocks", "peer", s.ID, "chosen", s.Standing.Chosen(), "cause", cause)
}
