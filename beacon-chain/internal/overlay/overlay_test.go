package overlay

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave"
)

var defaultLimits = Limits{Peers: 136, Inbound: 108}

// world is both the discovery node and the consensus host.
type world struct {
	overlay *Overlay
	t       *testing.T

	status                        aetherweave.Status
	doubtful                      bool
	table, reservations, fallback []Candidate
	denied                        map[aetherweave.NetPk]bool
	// wanted is how many peers each attestation subnet should have, and serves who is on which.
	wanted map[uint64]int
	serves map[peer.ID][]uint64

	mu        sync.Mutex
	connected map[peer.ID]Connection
	bad, dead map[peer.ID]bool
	dials     int
}

func candidates(first, count int) (list []Candidate) {
	for i := first; i < first+count; i++ {
		list = append(list, Candidate{AddrInfo: peer.AddrInfo{ID: peer.ID(fmt.Sprint(i))}, Key: aetherweave.NetPk{1, byte(i), byte(i >> 8)}})
	}
	return list
}

func staker(c Candidate) aetherweave.Peer {
	return aetherweave.Peer{Contact: aetherweave.Contact{NetPk: c.Key}, Address: []byte(c.ID)}
}

func inWorld(t *testing.T, test func(*testing.T, *world)) {
	synctest.Test(t, func(t *testing.T) {
		w := &world{
			t: t, status: aetherweave.Status{Protected: true}, denied: map[aetherweave.NetPk]bool{}, serves: map[peer.ID][]uint64{},
			connected: map[peer.ID]Connection{}, bad: map[peer.ID]bool{}, dead: map[peer.ID]bool{},
		}
		w.overlay = New(w, w, defaultLimits)
		test(t, w)
	})
}

func (w *world) Status() aetherweave.Status                    { return w.status }
func (w *world) Doubtful() bool                                { return w.doubtful }
func (w *world) Denied(key aetherweave.NetPk) bool             { return w.denied[key] }
func (w *world) Private() []Candidate                          { return w.table }
func (w *world) Reservations() []Candidate                     { return w.reservations }
func (w *world) Fallback(context.Context) []Candidate          { return w.fallback }
func (w *world) HasFaults(peer.ID) bool                        { return false }
func (w *world) Refresh(Candidate)                             {}
func (w *world) Trusted(id peer.ID) bool                       { return w.connected[id].Trusted }
func (w *world) ResetScore(id peer.ID)                         { delete(w.bad, id) }
func (w *world) Disconnect(id peer.ID)                         { delete(w.connected, id) }
func (w *world) Ban(id peer.ID)                                { w.bad[id] = true; w.Disconnect(id) }
func (w *world) Connections() []Connection                     { return slices.Collect(maps.Values(w.connected)) }
func (w *world) Advertised(c Candidate, _ SubnetKind) []uint64 { return w.serves[c.ID] }

func (*world) Candidate(p aetherweave.Peer) (Candidate, bool) {
	return Candidate{AddrInfo: peer.AddrInfo{ID: peer.ID(p.Address)}, Key: p.NetPk}, len(p.Address) > 0
}

func (w *world) Connected(id peer.ID) bool {
	_, connected := w.connected[id]
	return connected
}

func (w *world) CheckCandidate(c Candidate) error {
	if w.bad[c.ID] {
		return errors.New("bad")
	}
	return nil
}

func (w *world) Dial(_ context.Context, c Candidate) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.dials++
	if w.dead[c.ID] {
		return errors.New("dead")
	}
	if !w.Connected(c.ID) {
		w.connected[c.ID] = Connection{ID: c.ID, Opened: time.Now()}
	}
	return nil
}

func (w *world) Needs() (needs []Need) {
	for index, wanted := range w.wanted {
		need := Need{Index: index, Wanted: wanted}
		for id := range w.connected {
			if slices.Contains(w.serves[id], index) {
				need.Peers = append(need.Peers, id)
			}
		}
		needs = append(needs, need)
	}
	return needs
}

func (w *world) rounds(n int) {
	for range n {
		w.status.Round++
		for range 3 {
			time.Sleep(40 * time.Second)
			w.overlay.Maintain(w.t.Context())
		}
	}
}

func (w *world) fillOverlay(list []Candidate) {
	for _, c := range list {
		require.NoError(w.t, w.overlay.Connect(w.t.Context(), staker(c)))
	}
}

// arrive has each candidate dial in. As in the real host, Admit decides on it and MakeRoom follows.
func (w *world) arrive(list []Candidate) {
	for _, c := range list {
		require.LessOrEqual(w.t, len(w.connected), w.overlay.limits.Peers)
		time.Sleep(time.Millisecond)
		if w.overlay.Admit(c.ID) {
			w.connected[c.ID] = Connection{ID: c.ID, Inbound: true, Opened: time.Now()}
			w.overlay.MakeRoom()
		}
	}
}

func (w *world) reserve(list []Candidate) {
	for _, c := range list {
		w.reservations = slices.Insert(w.reservations, 0, c)
	}
}

func (w *world) connectedAmong(list []Candidate) int {
	return len(slices.DeleteFunc(slices.Clone(list), func(c Candidate) bool { return !w.Connected(c.ID) }))
}

func TestNeitherFreeKeysNorEarlierReservationsKeepAStakerOut(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		winners, guests, flood, attackers, honest := candidates(0, 32), candidates(100, 5), candidates(1000, 2000), candidates(4000, 300), candidates(5000, 64)
		w.fillOverlay(winners)
		w.connected["friend"] = Connection{ID: "friend", Trusted: true, Inbound: true, Opened: time.Now().Add(time.Hour)}
		w.arrive(guests)
		w.arrive(flood[:1000])
		require.Len(t, w.connected, defaultLimits.Peers, "spare places are anyone's")

		w.reserve(attackers)
		w.arrive(attackers)
		w.reserve(honest)
		w.arrive(honest)
		w.arrive(flood[1000:])
		require.Len(t, w.connected, defaultLimits.Peers)
		require.Equal(t, []int{64, 32, 5}, []int{w.connectedAmong(honest), w.connectedAmong(winners), w.connectedAmong(guests)})
		require.True(t, w.Connected("friend"))
	})
}

func TestStakersHaveRoomWithTwoThirdsBehindNATAndStrangersNoMoreThanBefore(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		w.overlay = New(w, w, Limits{Peers: 184, Inbound: 147, StakersOnly: 48})
		w.fillOverlay(candidates(0, 34))
		w.arrive(candidates(1000, 500))
		require.Len(t, w.connected, defaultLimits.Peers)
		require.Zero(t, w.overlay.WantedFromDiscv5())

		stakers := candidates(5000, 130)
		w.reserve(stakers)
		w.arrive(stakers)
		w.arrive(candidates(2000, 500))
		require.Equal(t, len(stakers), w.connectedAmong(stakers))
		require.Len(t, w.connected, 34+130+10)
	})
}

func TestInboundPeersStayUnderTheHostsOwnLimitForThem(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		w.arrive(candidates(0, 200))
		require.Len(t, w.connected, defaultLimits.Inbound)
	})
}

func TestAReleasedLinkEndsUnlessItIsTheOtherSides(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		all := candidates(0, 4)
		ours, theirs, reserving, kept := all[0], all[1], all[2], all[3]
		w.arrive([]Candidate{theirs})
		w.reserve([]Candidate{reserving})
		w.fillOverlay(all)
		for _, c := range []Candidate{ours, theirs, reserving} {
			require.True(t, w.overlay.Standing(c.ID) == OverlayPeer && w.overlay.Connected(staker(c)))
			w.overlay.Release(staker(c))
			require.False(t, w.overlay.Standing(c.ID) == OverlayPeer || w.overlay.Connected(staker(c)))
		}
		w.rounds(1)
		require.ElementsMatch(t, []peer.ID{theirs.ID, reserving.ID, kept.ID}, slices.Collect(maps.Keys(w.connected)))
		w.reservations = nil
		w.rounds(1)
		require.False(t, w.Connected(reserving.ID))
	})
}

func TestBadDeadAndDeniedPeersAreNotOverlayPeers(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		all := candidates(0, 4)
		w.arrive(all[:1])
		w.table, w.bad[all[0].ID], w.dead[all[1].ID] = all, true, true
		require.ErrorContains(t, w.overlay.Connect(t.Context(), staker(all[0])), "bad")
		require.ErrorContains(t, w.overlay.Connect(t.Context(), staker(all[1])), "dead")
		require.ErrorIs(t, w.overlay.Connect(t.Context(), aetherweave.Peer{}), aetherweave.ErrUnsuitable)
		w.Disconnect(all[0].ID)
		w.fillOverlay(all[2:])
		w.rounds(1)

		w.table, w.denied[all[3].Key] = all[:3], true
		w.rounds(1)
		require.Equal(t, []peer.ID{all[2].ID}, slices.Collect(maps.Keys(w.connected)))
		delete(w.bad, all[3].ID)
		w.rounds(1)
		require.True(t, w.bad[all[3].ID], "a ban is renewed while the key is denied")
		w.arrive(all[3:])
		require.True(t, w.bad[all[3].ID], "and its score is not reset when it dials in")
	})
}

func TestContactsArePeersOnlyWhileThereIsNothingBetter(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		w.fallback = candidates(1000, 100)
		w.rounds(1)
		require.Len(t, w.connected, maxFallbackPeers)

		w.fillOverlay(candidates(0, 5))
		w.doubtful = true
		w.rounds(5)
		require.Equal(t, maxFallbackPeers, w.connectedAmong(w.fallback))
		w.doubtful = false
		w.rounds(maxFallbackPeers + 1)
		require.Len(t, w.connected, 5)
	})
}

// An attacker whose records cite the old stake root can fill the whole table of a node that is out of date.
func TestAnUnprotectedNodeReplacesItsFallbackPeersWhoeverItsOverlayPeersAre(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		w.status.Protected, w.fallback = false, candidates(1000, 100)
		attackers := candidates(0, 32)
		w.fillOverlay(attackers)
		for turn := range 3 {
			w.rounds(2)
			require.Equal(t, maxFallbackPeers, w.connectedAmong(w.fallback))
			require.Equal(t, 32, w.connectedAmong(attackers), "and a halted chain keeps its overlay")
			for _, c := range w.fallback[turn*maxFallbackPeers:][:maxFallbackPeers] {
				w.dead[c.ID] = true
				w.Disconnect(c.ID)
			}
			time.Sleep(time.Second)
			for range 3 {
				w.overlay.Maintain(t.Context())
			}
		}
	})
}

func TestAdvertisingEverySubnetWinsNoMoreThanTheStakesShareAndNoPlaceForEver(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		w.table, w.wanted = candidates(0, 320), map[uint64]int{}
		var every []uint64
		for index := range uint64(64) {
			w.wanted[index], every = 6, append(every, index)
		}
		attackers := w.table[:32]
		for i, c := range w.table {
			w.serves[c.ID] = []uint64{uint64(i % 64), uint64((i + 7) % 64)}
			if i < len(attackers) {
				w.serves[c.ID] = every
			}
		}
		theirs := 0
		const searches = 5000
		for i := range uint64(searches) {
			if c := w.overlay.chooseForSubnets([]Need{{Index: i % 64, Wanted: 1}}, w.table)[0]; slices.ContainsFunc(attackers, func(a Candidate) bool { return a.ID == c.ID }) {
				theirs++
			}
		}
		require.InDelta(t, 0.1, float64(theirs)/searches, 0.025)

		w.rounds(10)
		require.Len(t, w.connected, defaultLimits.Peers/peersPerSubnetPeer)
		started := time.Now()
		w.rounds(31)
		for _, c := range w.connected {
			require.True(t, c.Opened.After(started))
		}
	})
}

func TestASubnetWithoutPeersTakesThePlaceOfOneThatIsNotNeeded(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		w.table, w.wanted = candidates(0, 100), map[uint64]int{0: 100}
		for i, c := range w.table {
			w.serves[c.ID] = []uint64{uint64(i / 99)}
		}
		w.rounds(10)
		full := len(w.connected)
		w.wanted = map[uint64]int{0: 6, 1: 6}
		w.rounds(1)
		require.True(t, w.Connected(w.table[99].ID))
		require.Len(t, w.connected, full)
	})
}

func TestADeadPeerIsNotHammered(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		w.table, w.wanted = candidates(0, 1), map[uint64]int{0: 6}
		w.serves["0"], w.dead["0"] = []uint64{0}, true
		for range 60 {
			time.Sleep(time.Second)
			w.overlay.Maintain(t.Context())
		}
		require.Equal(t, 6, w.dials)
	})
}
