package prysmsync

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/aetherweave/aetherweave/beacon-chain/internal/catchup"
	"github.com/aetherweave/aetherweave/beacon-chain/internal/overlay"
)

// ranking orders the connected peers for the requests that Prysm's own services send.
type ranking struct {
	swarm    network.Network
	standing func(peer.ID) overlay.Standing
	peers    *catchup.Peers
	// batch and backfillBatch are the slots in one request by range, for the range syncer and for backfill.
	batch, backfillBatch uint64
}

// priority is highest for a chosen peer. Next come a staker with a reservation and then a stranger. Any peer that is
// backing off comes last.
func (r *ranking) priority(id peer.ID, method catchup.Method) int {
	if r.peers.BackingOff(id, method) {
		return -1
	}
	return int(min(r.standing(id), overlay.Fallback))
}

// inOrder returns the connected peers, the highest priority first. Peers of equal priority are in a random order.
func (r *ranking) inOrder(method catchup.Method) []peer.ID {
	peers := r.swarm.Peers()
	rand.Shuffle(len(peers), func(i, j int) { peers[i], peers[j] = peers[j], peers[i] })
	priorities := map[peer.ID]int{}
	for _, id := range peers {
		priorities[id] = r.priority(id, method)
	}
	slices.SortStableFunc(peers, func(a, b peer.ID) int { return cmp.Compare(priorities[b], priorities[a]) })
	return peers
}

// spendRoots charges a request by root to a peer's rate limit, and reports whether it could. It leaves three quarters
// of a batch for the range syncer.
func (r *ranking) spendRoots(id peer.ID, roots uint64) bool {
	return roots == 0 || r.peers.Spend(id, catchup.BlocksByRoot, roots, r.batch*3/4)
}

// Assign implements backfill.PeerAssigner. It assigns only peers of the highest priority, so a batch waits for a busy
// peer rather than go to a worse one. A peer's rate limit must also be wholly unused, so that backfill takes only what
// nothing else wants.
func (r *ranking) Assign(busy map[peer.ID]bool, wanted int) (assigned []peer.ID, err error) {
	peers := r.inOrder(catchup.Backfill)
	for _, id := range peers {
		best := r.priority(id, catchup.Backfill) == r.priority(peers[0], catchup.Backfill)
		if len(assigned) < wanted && !busy[id] && best && r.peers.Spend(id, catchup.Backfill, r.backfillBatch, math.MaxUint32) {
			assigned = append(assigned, id)
		}
	}
	return assigned, nil
}
