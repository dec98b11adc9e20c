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
	// ErrInvalid marks data that no honest peer sends. It is the only failure that lowers a peer's score.
	ErrInvalid = errors.New("invalid")
	// ErrOutdated means that the node's custody has grown since the blocks were fetched, so it needs more columns to
	// import them.
	ErrOutdated = errors.New("the node's custody has grown")
	// ErrIncomplete means that an answer lacks some of the sidecars. The peer may be honest, and never have seen the
	// blocks.
	ErrIncomplete = errors.New("the answer lacks sidecars")
)

// Root is a block root.
type Root [32]byte

// Point identifies a block by its root and its slot.
type Point struct {
	Root Root
	Slot primitives.Slot
}

// Column is the index of a data column.
type Column = uint64

// AllBlobs stands for the blob sidecars of blocks before Fulu, in a list of columns. Every peer keeps all of those.
const AllBlobs Column = 1 << 16

// Status describes a connected peer, and what it has reported about its chain. None of the report is verified.
type Status struct {
	ID       peer.ID
	Standing overlay.Standing
	// HeardAt is when the peer last sent a status. It is zero if the peer has sent none.
	HeardAt time.Time
	Head    Point
	// Finalized is the first slot of the peer's finalized epoch. Earliest is the first slot that it serves.
	Finalized, Earliest primitives.Slot
	// Custody is the set of columns that the peer says it keeps.
	Custody map[Column]bool
}

// Range is the slots of a request for blocks. It includes From and excludes To.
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
	// Cut is set if the node cut the answer short, so the peer may have more blocks in the range.
	Cut bool
	Contents
}

// Contents are a segment's blocks, and the sidecars that it has so far. They are safe for concurrent use.
type Contents interface {
	// Missing lists what the node must still fetch before it can import the blocks.
	Missing() []Column
	// Substitutes lists all columns that have not been fetched, and says how many more are needed to rebuild the
	// missing ones.
	Substitutes() (columns []Column, needed int)
	// FetchSidecars requests columns from a peer, verifies them and keeps them in memory.
	FetchSidecars(ctx context.Context, from peer.ID, columns []Column, meter *Meter) error
	// Import validates and stores the blocks. It may use a faster path for those up to the finalized slot. Any failure
	// other than ErrInvalid is the node's own. For a block whose parent is the head, such a failure implies that the
	// block is valid.
	Import(ctx context.Context, finalized primitives.Slot) error
}

// Chain is the node's own chain. Finalized and Holds block while an import runs, so the Syncer does not call them then.
type Chain interface {
	Now() primitives.Slot
	Head() Point
	// Finalized is the first slot of the finalized epoch.
	Finalized() primitives.Slot
	// Holds reports whether a block is in fork choice.
	Holds(Root) bool
	// SetSyncing stops and resumes gossip and the validators' duties. The node starts as syncing.
	SetSyncing(bool)
}

// Network gives access to the node's consensus peers.
type Network interface {
	Peers() []Status
	// Poll asks a peer for its status.
	Poll(context.Context, peer.ID)
	// FetchBlocks requests a range of blocks from a peer. It returns nil for an answer without blocks.
	FetchBlocks(context.Context, peer.ID, Range, *Meter) (*Segment, error)
	// Penalize counts a bad response against a peer's score.
	Penalize(peer.ID)
}
