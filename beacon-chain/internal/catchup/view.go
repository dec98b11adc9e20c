package catchup

import (
	"maps"
	"slices"
	"time"

	"github.com/OffchainLabs/prysm/v6/consensus-types/primitives"
	"github.com/libp2p/go-libp2p/core/peer"
)

// The node's own first dials take up to this long, and strangers must not win by calling early.
const headStart = 5 * time.Second

// view is how things stand at one step.
type view struct {
	now, finalized primitives.Slot
	head           Point
	// old is set if the head is over an epoch behind the clock. From half of that on it is late, and every peer is
	// asked for a better one, so that they have had their chance when the head is judged.
	late, old bool
	// connected is in a random order.
	connected, chosen []*record
	// agreed is set if most chosen peers have the node's own chain.
	agreed bool
	// sources claim blocks that the node wants, and are not backing off.
	sources []*record
}

// lag counts the slots that have ended since the head's.
func (v *view) lag() primitives.Slot { return v.now.FlooredSubSlot(v.head.Slot + 1) }

// settled reports a head that most chosen peers share, and that is not late. Other branches are then left to gossip.
func (v *view) settled() bool { return v.agreed && !v.late }

// headSlot is a peer's claim, cut off at the clock.
func (v *view) headSlot(r *record) primitives.Slot { return min(r.Head.Slot, v.now) }

// ahead reports a peer whose head the node lacks and should have.
// A head that is no later than the node's own matters only if most chosen peers disagree with the node.
func (v *view) ahead(r *record) bool {
	if !r.heard() || r.held || r.Head.Slot <= v.finalized {
		return false
	}
	return r.Head.Slot > v.head.Slot || (r.Standing.Chosen() && !v.agreed)
}

// level reports a peer that is on the node's chain, and within an epoch of its head.
func (s *Syncer) level(r *record) bool {
	own := s.view.head.Slot
	return r.heard() && r.held && max(r.Head.Slot, own)-min(r.Head.Slot, own) <= s.SlotsPerEpoch
}

func (s *Syncer) survey() {
	v := &s.view
	v.now, v.head = s.chain.Now(), s.chain.Head()
	v.late = v.lag() > s.SlotsPerEpoch/2
	v.old = v.lag() > s.SlotsPerEpoch
	if !s.isImporting() {
		v.finalized = s.chain.Finalized()
	}
	s.refreshPeers()
	v.chosen = filter(v.connected, isChosen)
	v.agreed = 2*count(v.chosen, s.level) > len(v.chosen)
	v.sources = filter(v.connected, s.isSource)
	s.usesStrangers.Store((len(v.connected) > 0 && len(v.chosen) == 0) || time.Since(s.unvouchedAt) < s.EpochLength())
}

func (s *Syncer) refreshPeers() {
	v := &s.view
	for _, r := range v.connected {
		r.connected = false
	}
	v.connected = v.connected[:0]
	held := map[Root]bool{}
	for _, status := range s.network.Peers() {
		r := s.peers.of(status.ID)
		root := status.Head.Root
		if _, asked := held[root]; !asked && !s.isImporting() {
			held[root] = s.chain.Holds(root)
		}
		r.held = root == v.head.Root || held[root] || (s.isImporting() && r.held && r.Head == status.Head)
		r.Status = status
		r.connected = true
		r.refuted = r.refuted && !v.old && !r.held
		v.connected = append(v.connected, r)
	}
	s.random.Shuffle(len(v.connected), func(i, j int) { v.connected[i], v.connected[j] = v.connected[j], v.connected[i] })
	maps.DeleteFunc(s.peers.records, func(_ peer.ID, r *record) bool { return !r.connected && r.idle() })
}

func (s *Syncer) isSource(r *record) bool {
	v := &s.view
	if !v.ahead(r) || r.services[BlocksByRange].backingOff() {
		return false
	}
	if !r.Standing.Chosen() {
		return v.late || (s.verdict.syncing && !v.settled())
	}
	gossipBringsIt := !s.verdict.syncing && v.lag() == 0 && time.Since(r.HeardAt) < s.SlotLength
	return !gossipBringsIt
}

// sourcesOf returns the sources whose chains reach a slot, but for those that have already been asked.
func (s *Syncer) sourcesOf(slot primitives.Slot, asked []*record) []*record {
	return serving(slot, filter(s.view.sources, func(r *record) bool { return s.view.headSlot(r) >= slot && !slices.Contains(asked, r) }))
}

// serving returns the peers whose history goes back to a slot. If there are none, it returns them all: Prysm
// raises its earliest slot when its custody grows, and still serves what it had.
func serving(slot primitives.Slot, peers []*record) []*record {
	if able := filter(peers, func(r *record) bool { return r.Earliest <= slot }); len(able) > 0 {
		return able
	}
	return peers
}

// leaders returns the peers whose word counts: the chosen ones, or all if there are none.
func leaders(peers []*record) []*record {
	if chosen := filter(peers, isChosen); len(chosen) > 0 {
		return chosen
	}
	return peers
}

func isChosen(r *record) bool { return r.Standing.Chosen() }

// medianFinalized returns 0 for no peers, and the lower of two in the middle.
func medianFinalized(peers []*record) primitives.Slot {
	if len(peers) == 0 {
		return 0
	}
	var slots []primitives.Slot
	for _, r := range peers {
		slots = append(slots, r.Finalized)
	}
	slices.Sort(slots)
	return slots[(len(slots)-1)/2]
}

func filter[T any](all []T, keep func(T) bool) (kept []T) {
	for _, item := range all {
		if keep(item) {
			kept = append(kept, item)
		}
	}
	return kept
}

func count[T any](all []T, counts func(T) bool) (n int) {
	for _, item := range all {
		if counts(item) {
			n++
		}
	}
	return n
}
