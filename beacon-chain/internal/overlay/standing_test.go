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
		slot, subnet, contact, claimant, inTable, stranger := all[0], all[1], all[2], all[3], all[4], all[5]
		w.status.Protected, w.fallback, w.table = false, []Candidate{contact, slot}, []Candidate{slot, subnet, inTable}
		w.wanted, w.serves[subnet.ID], w.serves[found[0].ID] = map[uint64]int{0: 1, 1: 1}, []uint64{0}, []uint64{1}
		w.claim([]Candidate{claimant, slot})
		w.arrive([]Candidate{claimant, inTable, stranger})
		w.connected["friend"] = Connection{ID: "friend", Trusted: true}
		w.fillSlots([]Candidate{slot})
		w.rounds(1)
		w.overlay.DialFromDiscv5(t.Context(), found)

		for id, standing := range map[peer.ID]Standing{
			slot.ID: Slot, subnet.ID: SubnetPeer, contact.ID: Fallback, "friend": Fallback, claimant.ID: Claimant,
			stranger.ID: Stranger, found[0].ID: Stranger,
			inTable.ID: Stranger, // or it would learn that it is in the private slice
		} {
			require.Equal(t, standing, w.overlay.Standing(id), id)
		}
		require.Equal(t, map[Standing]int{Slot: 1, SubnetPeer: 1, Fallback: 2, Claimant: 1, Stranger: 3}, w.overlay.Census())
		require.False(t, slices.ContainsFunc(w.overlay.needsOfDiscv5(), Need.Short))

		w.claims = nil
		w.rounds(1)
		require.Equal(t, Stranger, w.overlay.Standing(claimant.ID), "a claim that has lapsed buys no reliance")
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
		w.fillSlots(w.table[:32])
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

func TestAStakerThatRestartsIsKnownAgainAndPardonedForADay(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		all := candidates(0, 3)
		claimant, slot, guest := all[0], all[1], all[2]
		w.claim([]Candidate{claimant})
		w.arrive([]Candidate{claimant, guest})
		w.fillSlots([]Candidate{slot})
		w.overlay.Release(staker(slot))
		w.claims = nil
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

		require.NoError(t, w.overlay.Connect(t.Context(), staker(slot)), "a draw is never refused for an old fault")
	})
}

func TestOneStakeIsKnownUnderOneConsensusKeyAndMemoryIsBounded(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		masks := candidates(0, 50)
		for _, mask := range masks {
			mask.Key = masks[0].Key
			w.claims = []Candidate{mask}
			w.rounds(1)
		}
		w.claims = nil
		w.arrive(candidates(1000, 200))
		w.arrive(masks)
		require.Equal(t, 1, w.connectedAmong(masks))

		for batch := range slices.Chunk(candidates(2000, 3000), 500) {
			w.claims = batch
			w.rounds(1)
		}
		w.claims = nil
		w.rounds(1)
		require.LessOrEqual(t, len(w.overlay.peers), maxKnownStakers+len(w.connected))
	})
}

func TestTwoStakesCannotFillTwoSlotsWithOneLink(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		first, second := candidates(0, 1)[0], candidates(1, 1)[0]
		second.ID = first.ID
		w.fillSlots([]Candidate{first})
		require.ErrorIs(t, w.overlay.Connect(t.Context(), staker(second)), aetherweave.ErrUnsuitable)
		require.True(t, w.overlay.Connected(staker(first)))
	})
}
