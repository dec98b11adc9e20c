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

// roster puts the connected peers in the order in which Prysm's own requests go to them.
type roster struct {
	swarm    network.Network
	standing func(peer.ID) overlay.Standing
	peers    *catchup.Peers
	// batch and backfillBatch are the slots in a request by range.
	batch, backfillBatch uint64
}

// merit is highest for a chosen peer, then a claimant, then a stranger, and then any that is backing off.
func (r *roster) merit(id peer.ID, method catchup.Method) int {
	if r.peers.BackingOff(id, method) {
		return -1
	}
	return int(min(r.standing(id), overlay.Fallback))
}

// inOrder returns the peers by merit, and otherwise at random.
func (r *roster) inOrder(method catchup.Method) []peer.ID {
	peers := r.swarm.Peers()
	rand.Shuffle(len(peers), func(i, j int) { peers[i], peers[j] = peers[j], peers[i] })
	merits := map[peer.ID]int{}
	for _, id := range peers {
		merits[id] = r.merit(id, method)
	}
	slices.SortStableFunc(peers, func(a, b peer.ID) int { return cmp.Compare(merits[b], merits[a]) })
	return peers
}

// spendRoots leaves most of a batch of the peer's allowance for catching up.
func (r *roster) spendRoots(id peer.ID, roots uint64) bool {
	return roots == 0 || r.peers.Spend(id, catchup.BlocksByRoot, roots, r.batch*3/4)
}

// Assign implements backfill.PeerAssigner. A batch waits for a busy peer rather than go to a lesser one, and
// for a peer's whole allowance, so that backfill takes only what nothing else wants.
func (r *roster) Assign(busy map[peer.ID]bool, wanted int) (assigned []peer.ID, err error) {
	peers := r.inOrder(catchup.Backfill)
	for _, id := range peers {
		best := r.merit(id, catchup.Backfill) == r.merit(peers[0], catchup.Backfill)
		if len(assigned) < wanted && !busy[id] && best && r.peers.Spend(id, catchup.Backfill, r.backfillBatch, math.MaxUint32) {
			assigned = append(assigned, id)
		}
	}
	return assigned, nil
}
