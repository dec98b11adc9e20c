package prysmsync

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p"
	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/aetherweave/aetherweave/beacon-chain/internal/catchup"
	"github.com/aetherweave/aetherweave/beacon-chain/internal/overlay"
	"github.com/aetherweave/aetherweave/internal/base/bounded"
)

// Many times the peers that a node has, for each kind of request.
const maxFailures = 4096

// roster puts the connected peers in the order in which they are asked.
type roster struct {
	consensus p2p.P2P
	standing  func(peer.ID) overlay.Standing
	// failedAt has the last time that a peer did not deliver. It is passed over for restTime.
	failedAt *lru.Cache[service, time.Time]
	restTime time.Duration

	allowances    allowances
	backfillBatch uint64
}

// service is one kind of request to one peer, which may well lack history and have the latest blocks.
type service struct {
	id peer.ID
	// method is one of Prysm's message names.
	method string
}

func newRoster(consensus p2p.P2P, standing func(peer.ID) overlay.Standing, cfg catchup.Config, backfillBatch uint64) *roster {
	return &roster{
		consensus:     consensus,
		standing:      standing,
		failedAt:      bounded.Cache[service, time.Time](maxFailures, nil),
		restTime:      cfg.EpochLength(),
		allowances:    newAllowances(cfg.Batch),
		backfillBatch: backfillBatch,
	}
}

func (r *roster) passOver(s service) { r.failedAt.Add(s, time.Now()) }

func (r *roster) passedOver(s service) bool {
	at, _ := r.failedAt.Peek(s) // long ago, if never
	return time.Since(at) < r.restTime
}

// merit is highest for a chosen peer, then a claimant, then a stranger, and then any that was passed over.
func (r *roster) merit(s service) int {
	if r.passedOver(s) {
		return -1
	}
	return int(min(r.standing(s.id), overlay.Fallback))
}

// inOrder returns the peers by merit, and otherwise at random.
func (r *roster) inOrder(method string) []peer.ID {
	peers := r.consensus.Host().Network().Peers()
	rand.Shuffle(len(peers), func(i, j int) { peers[i], peers[j] = peers[j], peers[i] })
	merits := map[peer.ID]int{}
	for _, id := range peers {
		merits[id] = r.merit(service{id, method})
	}
	slices.SortStableFunc(peers, func(a, b peer.ID) int { return cmp.Compare(merits[b], merits[a]) })
	return peers
}

// Assign implements backfill.PeerAssigner. A batch waits for a busy peer rather than go to a lesser one.
func (r *roster) Assign(busy map[peer.ID]bool, wanted int) (assigned []peer.ID, err error) {
	const method = p2p.BeaconBlocksByRangeMessageName
	peers := r.inOrder(method)
	for _, id := range peers {
		if len(assigned) < wanted && !busy[id] && r.allowances.untouched(id) && r.merit(service{id, method}) == r.merit(service{peers[0], method}) {
			r.allowances.spend(id, r.backfillBatch)
			assigned = append(assigned, id)
		}
	}
	return assigned, nil
}
