package overlay

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave"
)

func withoutStake(list []Candidate) []Candidate {
	for i := range list {
		list[i].Key = aetherweave.NetPk{}
	}
	return list
}

func TestEachPeerHasOneStanding(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		all, found := candidates(0, 6), withoutStake(candidates(10, 1))
		winner, subnet, contact, reserver, inTable, stranger := all[0], all[1], all[2], all[3], all[4], all[5]
		w.status.Protected, w.fallback, w.table = false, []Candidate{contact, winner}, []Candidate{winner, subnet, inTable}
		w.wanted, w.serves[subnet.ID], w.serves[found[0].ID] = map[uint64]int{0: 1, 1: 1}, []uint64{0}, []uint64{1}
		w.reserve([]Candidate{reserver, winner})
		w.arrive([]Candidate{reserver, inTable, stranger})
		w.connected["friend"] = Connection{ID: "friend", Trusted: true}
		w.fillOverlay([]Candidate{winner})
		w.rounds(1)
		w.overlay.DialFromDiscv5(t.Context(), found)

		for id, standing := range map[peer.ID]Standing{
			winner.ID: OverlayPeer, subnet.ID: SubnetPeer, contact.ID: Fallback, "friend": Fallback, reserver.ID: Reserved,
			stranger.ID: Stranger, found[0].ID: Stranger,
			inTable.ID: Stranger, // or it would learn that it is in the private slice
		} {
			require.Equal(t, standing, w.overlay.Standing(id), id)
		}
		require.Equal(t, map[Standing]int{OverlayPeer: 1, SubnetPeer: 1, Fallback: 2, Reserved: 1, Stranger: 3}, w.overlay.Census())
		require.False(t, slices.ContainsFunc(w.overlay.needsOfDiscv5(), Need.Short))

		w.reservations = nil
		w.rounds(1)
		require.Equal(t, Stranger, w.overlay.Standing(reserver.ID), "a reservation that has lapsed gives no standing")
	})
}

// Honest stakers serve two subnets of 64, and the free keys subscribe to all.
func TestFreeKeysDoNotStopTheSubnetSearch(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		random, flood := rand.New(rand.NewPCG(1, 1)), candidates(2000, 200)
		w.table, w.wanted = candidates(0, 400), map[uint64]int{10: 6, 11: 6, 40: 6}
		for _, c := range w.table {
			first := random.Uint64N(64)
			w.serves[c.ID] = []uint64{first, (first + 1) % 64}
		}
		for _, c := range flood {
			w.serves[c.ID] = []uint64{10, 11, 40}
		}
		w.fillOverlay(w.table[:32])
		w.arrive(flood)
		for range 5 {
			w.rounds(1)
			w.overlay.MakeRoom()
		}
		require.Greater(t, w.connectedAmong(flood), 50)
		for _, need := range w.Needs() {
			require.GreaterOrEqual(t, len(need.Peers)-w.connectedAmong(flood), 6)
		}
	})
}

func TestAStakerThatRestartsIsKnownAgainAndHasItsScoreResetForADay(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		all := candidates(0, 3)
		reserver, winner, guest := all[0], all[1], all[2]
		w.reserve([]Candidate{reserver})
		w.arrive([]Candidate{reserver, guest})
		w.fillOverlay([]Candidate{winner})
		w.overlay.Release(staker(winner))
		w.reservations = nil
		crash := func() {
			for _, c := range all {
				w.Ban(c.ID)
			}
			w.rounds(30)
			w.arrive(candidates(1000, 200))
		}

		for range 3 {
			crash()
			w.arrive(all)
			require.Equal(t, []int{2, 0}, []int{w.connectedAmong(all[:2]), w.connectedAmong(all[2:])})
			require.Equal(t, map[peer.ID]bool{guest.ID: true}, w.bad)
		}
		crash()
		time.Sleep(stakerMemory)
		w.arrive(all)
		require.Zero(t, w.connectedAmong(all))

		require.NoError(t, w.overlay.Connect(t.Context(), staker(winner)), "a draw is never refused for an old fault")
	})
}

func TestOneStakeIsKnownUnderOneConsensusKeyAndMemoryIsBounded(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		masks := candidates(0, 50)
		for _, mask := range masks {
			mask.Key = masks[0].Key
			w.reservations = []Candidate{mask}
			w.rounds(1)
		}
		w.reservations = nil
		w.arrive(candidates(1000, 200))
		w.arrive(masks)
		require.Equal(t, 1, w.connectedAmong(masks))

		for batch := range slices.Chunk(candidates(2000, 3000), 500) {
			w.reservations = batch
			w.rounds(1)
		}
		w.reservations = nil
		w.rounds(1)
		require.LessOrEqual(t, len(w.overlay.peers), maxKnownStakers+len(w.connected))
	})
}

func TestTwoStakesCannotFillTwoPlacesWithOneLink(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		first, second := candidates(0, 1)[0], candidates(1, 1)[0]
		second.ID = first.ID
		w.fillOverlay([]Candidate{first})
		require.ErrorIs(t, w.overlay.Connect(t.Context(), staker(second)), aetherweave.ErrUnsuitable)
		require.True(t, w.overlay.Connected(staker(first)))
	})
}
