package catchup

import (
	"context"
	"errors"
	"time"

	"github.com/OffchainLabs/prysm/v6/consensus-types/primitives"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/aetherweave/aetherweave/beacon-chain/internal/overlay"
)

var (
	// ErrInvalid marks what no honest peer sends. It is the only failure that is scored.
	ErrInvalid = errors.New("invalid")
	// ErrOutdated is the failure to import blocks for which the node now needs more columns than it has fetched.
	ErrOutdated = errors.New("the node's custody has grown")
	// ErrIncomplete is an answer that lacks some of the sidecars. An honest peer may never have seen the blocks.
	ErrIncomplete = errors.New("the answer lacks sidecars")
)

// Root names a block.
type Root [32]byte

// Point is a block's place in a chain.
type Point struct {
	Root Root
	Slot primitives.Slot
}

// Column is the index of a data column.
type Column = uint64

// AllBlobs stands in a list of columns for the blob sidecars of blocks before Fulu, which every peer keeps.
const AllBlobs Column = 1 << 16

// Status is a connected peer, and what it has claimed.
type Status struct {
	ID       peer.ID
	Standing overlay.Standing
	// HeardAt is zero if the peer has sent no status yet.
	HeardAt time.Time
	Head    Point
	// Finalized is the first slot of its finalized epoch, and Earliest the first that it serves.
	Finalized, Earliest primitives.Slot
	// Custody has the columns that it keeps.
	Custody map[Column]bool
}

// Range asks for a peer's blocks in the slots from From up to, but without, To.
type Range struct {
	From, To primitives.Slot
	// FirstOnly ends the answer after one block.
	FirstOnly bool
}

func (r Range) count() uint64 { return uint64(r.To - r.From) }

func (r Range) contains(slot primitives.Slot) bool { return r.From <= slot && slot < r.To }

// Segment is a chain of blocks, each the parent of the next.
type Segment struct {
	Parent      Root
	First, Last Point
	Length      int
	// Cut is set if the node stopped reading, so that the peer may have more.
	Cut bool
	Contents
}

// Contents are a segment's blocks, and the sidecars that it has so far. They are safe for concurrent use.
type Contents interface {
	// Missing lists what the node must still fetch before it can import the blocks.
	Missing() []Column
	// Substitutes lists the columns that are not there yet. With so many more of them, the missing ones can be rebuilt.
	Substitutes() (columns []Column, needed int)
	// FetchSidecars verifies and keeps a peer's.
	FetchSidecars(ctx context.Context, from peer.ID, columns []Column, meter *Meter) error
	// Import validates and stores the blocks. It may take a faster way for those up to the finalized slot.
	// Any failure but ErrInvalid is the node's own. A block on the head fails in that way only if it is valid.
	Import(ctx context.Context, finalized primitives.Slot) error
}

// Chain is the node's own. Finalized and Holds wait for an import to end, so they are not called during one.
type Chain interface {
	Now() primitives.Slot
	Head() Point
	// Finalized is the first slot of the finalized epoch.
	Finalized() primitives.Slot
	// Holds reports a block that is in fork choice.
	Holds(Root) bool
	// SetSyncing stops and resumes gossip and the validators' duties. The node starts as syncing.
	SetSyncing(bool)
}

// Network is the node's peers.
type Network interface {
	Peers() []Status
	// Poll asks a peer for its status.
	Poll(context.Context, peer.ID)
	// FetchBlocks returns nil for an answer without blocks.
	FetchBlocks(context.Context, peer.ID, Range, *Meter) (*Segment, error)
	// Penalize counts a bad response against a peer's score.
	Penalize(peer.ID)
}
