package follower

import (
	"bytes"
	"slices"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/staketree"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/staking"
)

// Snapshot is one stake epoch's set of stakes.
type Snapshot struct {
	Epoch   Epoch
	Root    staketree.Root
	Stakers uint64
	// OwnPath is nil unless the node's stake is under Root.
	OwnPath *staketree.Path

	size int
}

// View is what the contract said at one block. Its methods take the time, and move on to a root that was fixed in
// advance when its stake epoch begins. When the chain or the endpoint stalls, a View stays at its last roots.
type View struct {
	Head staking.Head

	params     Params
	floor      Epoch       // the earliest stake epoch that it can be, whatever the clock says
	snapshots  []*Snapshot // consecutive stake epochs
	ownLive    bool
	ownSlashed bool

	// source is the ledger that leaves comes from, and is only compared. It goes on writing the ends of those leaves,
	// so a View reads only their IDs.
	source  *ledger
	leaves  []leaf
	members []member // of any root so far, sorted by ID
	funded  map[keys.StakeID]bool
}

type member struct {
	index uint32
	end   Epoch
}

// StakeState is where the node's own deposit stands.
type StakeState string

// The states, in the order of a stake's life.
const (
	StakeNone    StakeState = "none"
	StakePending StakeState = "pending"
	StakeActive  StakeState = "active"
	StakeLeaving StakeState = "leaving"
	StakeSlashed StakeState = "slashed"
)

// Active returns the snapshot to prove against.
func (v *View) Active(now time.Time) *Snapshot { return v.snapshots[v.position(now)] }

// Upcoming returns the active snapshot and, during the freeze, the next.
func (v *View) Upcoming(now time.Time) []*Snapshot { return v.snapshots[v.position(now):] }

// Stale reports whether the root of the current stake epoch has yet to be read.
func (v *View) Stale(now time.Time) bool { return v.params.epochAt(now) > v.newest().Epoch }

// NextEpoch returns the start of the next stake epoch, when a pending stake becomes active.
func (v *View) NextEpoch() time.Time {
	return v.params.Start.Add(time.Duration(v.params.epochAt(v.Head.Time)+1) * v.params.EpochLength)
}

// OwnStake returns the state of the node's deposit.
func (v *View) OwnStake(now time.Time) StakeState {
	switch active := v.Active(now).OwnPath != nil; {
	case v.ownSlashed:
		return StakeSlashed
	case active && v.ownLive:
		return StakeActive
	case active:
		return StakeLeaving
	case v.ownLive:
		return StakePending
	}
	return StakeNone
}

// Stakers implements core.Stakes.
func (v *View) Stakers(now time.Time) uint64 { return v.Active(now).Stakers }

// ActiveRoot implements core.Stakes.
func (v *View) ActiveRoot(now time.Time) staketree.Root { return v.Active(now).Root }

// CheckRoot implements core.Stakes.
func (v *View) CheckRoot(root staketree.Root, now time.Time) (uint64, wire.Refusal) {
	first, last := v.accepted(now)
	refusal := wire.UnknownRoot
	for i, snapshot := range v.snapshots[:last+1] {
		if snapshot.Root == root {
			if i >= first {
				return snapshot.Stakers, wire.Accepted
			}
			refusal = wire.ExpiredRoot
		}
	}
	return 0, refusal
}

// Holds implements core.Stakes. A stake that has left counts as slashable until it is known to be gone.
func (v *View) Holds(id keys.StakeID, now time.Time) bool {
	funded, known := v.funded[id]
	return v.speaks(id, now) || (len(v.membersOf(id)) > 0 && (funded || !known))
}

// Counts implements core.Stakes.
func (v *View) Counts(id keys.StakeID, now time.Time) bool {
	active := v.Active(now)
	return slices.ContainsFunc(v.membersOf(id), func(m member) bool { return int(m.index) < active.size && m.liveIn(active.Epoch) })
}

// speaks reports whether an accepted root, or one about to be, holds the stake.
func (v *View) speaks(id keys.StakeID, now time.Time) bool {
	first, _ := v.accepted(now)
	return slices.ContainsFunc(v.membersOf(id), func(m member) bool { return m.liveIn(v.snapshots[first].Epoch) })
}

// membersOf returns the leaves with an ID. There are two for an ID that was claimed and deposited again.
func (v *View) membersOf(id keys.StakeID) []member {
	first, _ := slices.BinarySearchFunc(v.members, &id, v.compare)
	end := first
	for end < len(v.members) && v.compare(v.members[end], &id) == 0 {
		end++
	}
	return v.members[first:end]
}

func (m member) liveIn(epoch Epoch) bool { return leaf{end: m.end}.liveIn(epoch) }

// accepted returns the range of snapshots whose roots are accepted. It spans the last d roots by every clock within the
// skew tolerance of ours.
func (v *View) accepted(now time.Time) (first, last int) {
	skew := core.Skew(v.params.RoundLength)
	return max(v.position(now.Add(-skew))-int(v.params.AcceptedRoots)+1, 0), v.position(now.Add(skew))
}

// position returns the index of the snapshot that is active at a time.
func (v *View) position(t time.Time) int {
	return int(min(max(v.params.epochAt(t), v.floor), v.newest().Epoch).minus(v.snapshots[0].Epoch))
}

func (v *View) newest() *Snapshot { return v.snapshots[len(v.snapshots)-1] }

// find returns the snapshot with a root, or nil. It also works on a nil View.
func (v *View) find(root staketree.Root) *Snapshot {
	if v == nil {
		return nil
	}
	if i := slices.IndexFunc(v.snapshots, func(s *Snapshot) bool { return s.Root == root }); i >= 0 {
		return v.snapshots[i]
	}
	return nil
}

func (v *View) index(l *ledger, own keys.StakeID, previous *View) {
	v.ownLive = slices.Contains(l.leaves, leaf{id: own})
	// Reuse the sorted members if possible. The snapshots change once in a stake epoch, and the head every few seconds.
	same := func(a, b *Snapshot) bool { return a.Epoch == b.Epoch && a.Root == b.Root }
	v.source = l
	if previous != nil && previous.source == l && slices.EqualFunc(previous.snapshots, v.snapshots, same) {
		v.leaves, v.members = previous.leaves, previous.members
		return
	}
	v.leaves, v.members = l.leaves[:v.newest().size], make([]member, 0, v.newest().size)
	for i, leaf := range v.leaves {
		v.members = append(v.members, member{index: uint32(i), end: leaf.end})
	}
	slices.SortFunc(v.members, func(a, b member) int { return v.compare(a, &v.leaves[b.index].id) })
}

func (v *View) compare(m member, id *keys.StakeID) int {
	return bytes.Compare(v.leaves[m.index].id[:], id[:])
}
