package catchup

import (
	"maps"
	"slices"
	"time"

	"github.com/OffchainLabs/prysm/v6/consensus-types/primitives"
	"github.com/libp2p/go-libp2p/core/peer"
)

// headStart is how long after its start the node waits for a chosen source before it asks other peers for blocks. Its
// own first dials take up to this long, and strangers must not gain by connecting first.
const headStart = 5 * time.Second

// view is a snapshot of the chain and the peers. It is taken at each step.
type view struct {
	now, finalized primitives.Slot
	head           Point
	// old is set if the head is over an epoch behind the clock, and late if it is over half an epoch behind. While the
	// head is late, every peer may be asked for a better one. So all have had their chance by the time that it is old.
	late, old bool
	// connected holds all connected peers in a random order, and chosen holds the chosen ones among them.
	connected, chosen []*peerRecord
	// chosenAgree is set if most chosen peers are on the node's chain and near its head.
	chosenAgree bool
	// sources holds the peers that report blocks which the node wants, and that are not backing off.
	sources []*peerRecord
}

// lag counts the slots that have ended since the head's.
func (v *view) lag() primitives.Slot { return v.now.FlooredSubSlot(v.head.Slot + 1) }

// settled reports whether most chosen peers share the node's head, and that head is not late. Other branches are then
// left to gossip.
func (v *view) settled() bool { return v.chosenAgree && !v.late }

// headSlot returns the slot of a peer's reported head, or the current slot if that is earlier.
func (v *view) headSlot(r *peerRecord) primitives.Slot { return min(r.Head.Slot, v.now) }

// ahead reports whether a peer has a head that the node lacks and should fetch. A head that is no later than the node's
// own counts only for a chosen peer, and only while most chosen peers do not agree with the node.
func (v *view) ahead(r *peerRecord) bool {
	if !r.heard() || r.headKnown || r.Head.Slot <= v.finalized {
		return false
	}
	return r.Head.Slot > v.head.Slot || (r.Standing.Chosen() && !v.chosenAgree)
}

// nearOwnHead reports whether a peer's head is a block that the node has, within an epoch of the node's own head.
func (s *Syncer) nearOwnHead(r *peerRecord) bool {
	own := s.view.head.Slot
	return r.heard() && r.headKnown && max(r.Head.Slot, own)-min(r.Head.Slot, own) <= s.SlotsPerEpoch
}

func (s *Syncer) refreshView() {
	v := &s.view
	v.now, v.head = s.chain.Now(), s.chain.Head()
	v.late = v.lag() > s.SlotsPerEpoch/2
	v.old = v.lag() > s.SlotsPerEpoch
	if !s.isImporting() {
		v.finalized = s.chain.Finalized()
	}
	s.refreshPeers()
	v.chosen = filter(v.connected, isChosen)
	v.chosenAgree = 2*count(v.chosen, s.nearOwnHead) > len(v.chosen)
	v.sources = filter(v.connected, s.isSource)
	s.usesStrangers.Store((len(v.connected) > 0 && len(v.chosen) == 0) || time.Since(s.unconfirmedAt) < s.EpochLength())
}

// refreshPeers copies the peers' statuses into the table, and drops the idle entries of peers that have disconnected.
func (s *Syncer) refreshPeers() {
	v := &s.view
	for _, r := range v.connected {
		r.connected = false
	}
	v.connected = v.connected[:0]
	headKnown := map[Root]bool{}
	for _, status := range s.network.Peers() {
		r := s.peers.of(status.ID)
		root := status.Head.Root
		if _, asked := headKnown[root]; !asked && !s.isImporting() {
			headKnown[root] = s.chain.Holds(root)
		}
		r.headKnown = root == v.head.Root || headKnown[root] || (s.isImporting() && r.headKnown && r.Head == status.Head)
		r.Status = status
		r.connected = true
		r.headDiscredited = r.headDiscredited && !v.old && !r.headKnown
		v.connected = append(v.connected, r)
	}
	s.random.Shuffle(len(v.connected), func(i, j int) { v.connected[i], v.connected[j] = v.connected[j], v.connected[i] })
	maps.DeleteFunc(s.peers.records, func(_ peer.ID, r *peerRecord) bool { return !r.connected && r.idle() })
}

// isSource reports whether a peer is worth asking for blocks. A peer that is not chosen is a source only if the head is
// late, or if the node is syncing and its head is not settled.
func (s *Syncer) isSource(r *peerRecord) bool {
	v := &s.view
	if !v.ahead(r) || r.byMethod[BlocksByRange].backingOff() {
		return false
	}
	if !r.Standing.Chosen() {
		return v.late || (s.syncState.syncing && !v.settled())
	}
	gossipBringsIt := !s.syncState.syncing && v.lag() == 0 && time.Since(r.HeardAt) < s.SlotLength
	return !gossipBringsIt
}

// sourcesOf returns the sources whose chains reach a slot, except those that have already been asked.
func (s *Syncer) sourcesOf(slot primitives.Slot, asked []*peerRecord) []*peerRecord {
	return serving(slot, filter(s.view.sources, func(r *peerRecord) bool { return s.view.headSlot(r) >= slot && !slices.Contains(asked, r) }))
}

// serving returns the peers whose history goes back to a slot. If there are none, it returns all of the peers, because
// Prysm raises its earliest slot when its custody grows and still serves what it had.
func serving(slot primitives.Slot, peers []*peerRecord) []*peerRecord {
	if able := filter(peers, func(r *peerRecord) bool { return r.Earliest <= slot }); len(able) > 0 {
		return able
	}
	return peers
}

// preferChosen returns the chosen peers of a list, or the whole list if none is chosen.
func preferChosen(peers []*peerRecord) []*peerRecord {
	if chosen := filter(peers, isChosen); len(chosen) > 0 {
		return chosen
	}
	return peers
}

func isChosen(r *peerRecord) bool { return r.Standing.Chosen() }

// medianFinalized returns the median of the peers' finalized slots. It takes the lower of two middle values, and
// returns 0 for no peers.
func medianFinalized(peers []*peerRecord) primitives.Slot {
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
