package overlay

import (
	"context"
	"math"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
)

const (
	// peersPerSubnetPeer limits subnet peers to one in this many of the places that are open to strangers.
	peersPerSubnetPeer = 5
	maxSubnetDials     = 8
	// subnetProbation is how long a new subnet peer has to subscribe before it can be replaced.
	subnetProbation = 30 * time.Second
	// subnetPeerLife is when a subnet peer expires, so that an attacker cannot keep a place by staying connected.
	subnetPeerLife = time.Hour
)

// SubnetKind is a family of gossip topics.
type SubnetKind uint8

// The kinds.
const (
	Attestation SubnetKind = iota
	SyncCommittee
	Blob
	DataColumn
)

// Need is a subnet that the node wants peers on.
type Need struct {
	Kind  SubnetKind
	Index uint64
	// Peers lists the subnet's subscribers, and Wanted is how many there should be.
	Peers  []peer.ID
	Wanted int
}

// Short reports whether the subnet has too few peers.
func (n Need) Short() bool { return len(n.Peers) < n.Wanted }

// searchSubnets dials stakers for the subnets that are short of them, the emptiest subnet first. Strangers do not count
// as subscribers here, because subscribing costs nothing.
func (o *Overlay) searchSubnets(ctx context.Context, needs []Need, table []Candidate) {
	o.expireSubnetPeers()
	o.dialForSubnets(ctx, o.counting(needs, reliedOn), table)
}

func (o *Overlay) dialForSubnets(ctx context.Context, needs []Need, candidates []Candidate) {
	chosen := o.chooseForSubnets(needs, candidates)
	o.mu.Lock()
	dropped := o.dropped
	o.dropped = nil
	o.mu.Unlock()
	for _, id := range dropped {
		o.host.Disconnect(id)
	}
	o.dialAll(ctx, chosen, SubnetPeer)
}

func reliedOn(r *record) bool { return r.standing() > Stranger }

// counting returns a copy of the needs that lists only the subscribers for which counts is true.
func (o *Overlay) counting(needs []Need, counts func(*record) bool) []Need {
	o.mu.RLock()
	defer o.mu.RUnlock()
	return o.countingLocked(needs, counts)
}

func (o *Overlay) countingLocked(needs []Need, counts func(*record) bool) []Need {
	needs = slices.Clone(needs)
	for i, need := range needs {
		needs[i].Peers = slices.DeleteFunc(slices.Clone(need.Peers), func(id peer.ID) bool { return !counts(o.peers.of(id)) })
	}
	return needs
}

func (o *Overlay) subnetLimit() int { return o.limits.open().Peers / peersPerSubnetPeer }

func (o *Overlay) expireSubnetPeers() {
	o.mu.Lock()
	defer o.mu.Unlock()
	for _, id := range o.peers.keptFor(SubnetPeer) {
		if time.Since(o.peers[id].since) >= subnetPeerLife {
			o.dropSubnetPeer(id)
		}
	}
}

func (o *Overlay) dropSubnetPeer(id peer.ID) {
	r := o.peers[id]
	r.purpose = Stranger
	if !r.kept() {
		r.endedAt = time.Now()
		o.dropped = append(o.dropped, id)
	}
}

// chooseForSubnets draws at most one candidate for each short subnet, and at most maxSubnetDials in all. At the limit
// of subnet peers, a candidate is chosen only if a less useful peer can be dropped for it.
func (o *Overlay) chooseForSubnets(needs []Need, table []Candidate) (chosen []Candidate) {
	short := slices.DeleteFunc(slices.Clone(needs), func(need Need) bool { return !need.Short() })
	if len(short) == 0 {
		return nil
	}
	slices.SortStableFunc(short, func(a, b Need) int { return len(a.Peers) - len(b.Peers) })

	o.mu.Lock()
	defer o.mu.Unlock()
	// Candidates with faults are skipped. Each failed handshake adds a fault, and a few of those get a peer refused for
	// hours.
	offers := o.offersOf(slices.DeleteFunc(slices.Clone(table), func(c Candidate) bool {
		r := o.peers.of(c.ID)
		return r.kept() || reliedOn(r) || o.mustBackOff(c) || o.host.HasFaults(c.ID) || o.host.CheckCandidate(c) != nil
	}))
	for _, need := range short {
		if len(chosen) == maxSubnetDials {
			break
		}
		if slices.ContainsFunc(chosen, func(c Candidate) bool { return offers.of(c, need) > 0 }) {
			continue
		}
		candidate, found := o.pick(offers, need)
		if found && (len(o.peers.keptFor(SubnetPeer))+len(chosen) < o.subnetLimit() || o.freeSubnetPlace(need, needs)) {
			chosen = append(chosen, candidate)
		}
	}
	return chosen
}

// offers holds candidates, and caches the subnets that each advertises, which are costly to decode.
type offers struct {
	candidates []Candidate
	host       Host
	advertised map[offer][]uint64
}

type offer struct {
	id   peer.ID
	kind SubnetKind
}

func (o *Overlay) offersOf(candidates []Candidate) offers {
	return offers{candidates: candidates, host: o.host, advertised: map[offer][]uint64{}}
}

// of returns a candidate's weight for a subnet. Each candidate has a total weight of one, divided among the subnets
// that it advertises. So it gains nothing by advertising them all.
func (f offers) of(candidate Candidate, need Need) float64 {
	key := offer{id: candidate.ID, kind: need.Kind}
	subnets, known := f.advertised[key]
	if !known {
		subnets = f.host.Advertised(candidate, need.Kind)
		f.advertised[key] = subnets
	}
	if !slices.Contains(subnets, need.Index) {
		return 0
	}
	return 1 / float64(len(subnets))
}

// pick draws a random candidate for a subnet, in proportion to the candidates' weights.
func (o *Overlay) pick(from offers, need Need) (picked Candidate, found bool) {
	total := 0.0
	for _, candidate := range from.candidates {
		weight := from.of(candidate, need)
		total += weight
		if weight > 0 && o.random.Float64()*total <= weight {
			picked = candidate
		}
	}
	return picked, total > 0
}

// freeSubnetPlace drops the subnet peer that would be missed least, and reports whether it did. It drops one only if
// every subnet that needs that peer would still have more peers than the wanting subnet has.
func (o *Overlay) freeSubnetPlace(wanting Need, needs []Need) bool {
	var spare peer.ID
	highest := len(wanting.Peers) + 1
	for _, id := range o.peers.keptFor(SubnetPeer) {
		if fewest := fewestPeersIfNeeded(id, needs); fewest > highest && time.Since(o.peers[id].since) >= subnetProbation {
			spare, highest = id, fewest
		}
	}
	if spare != "" {
		o.dropSubnetPeer(spare)
	}
	return spare != ""
}

// fewestPeersIfNeeded looks at the subnets that would be short without a peer, and returns the number of peers on the
// emptiest. It returns math.MaxInt if no subnet needs the peer.
func fewestPeersIfNeeded(id peer.ID, needs []Need) int {
	least := math.MaxInt
	for _, need := range needs {
		if len(need.Peers) <= need.Wanted && slices.Contains(need.Peers, id) {
			least = min(least, len(need.Peers))
		}
	}
	return least
}

// keepForSubnet turns a released staker into a subnet peer if a subnet needs it, and reports whether it did. The search
// would otherwise have to replace it. The caller holds o.mu.
func (o *Overlay) keepForSubnet(id peer.ID, needs []Need) bool {
	r := o.peers[id]
	needs = o.countingLocked(needs, func(other *record) bool { return reliedOn(other) || other.key == r.key })
	if !r.proven() || len(o.peers.keptFor(SubnetPeer)) >= o.subnetLimit() || fewestPeersIfNeeded(id, needs) == math.MaxInt {
		return false
	}
	r.purpose = SubnetPeer
	r.since = time.Now()
	return true
}
