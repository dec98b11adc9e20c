package overlay

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"
)

// discv5 is the loop of hybrid mode, among stock nodes that each serve two subnets of 64.
type discv5 struct {
	*world
	random *rand.Rand
	next   int
}

func (d *discv5) steps(count int) {
	for range count {
		found := withoutStake(candidates(10_000+d.next, d.overlay.WantedFromDiscv5()))
		d.next += len(found)
		for _, c := range found {
			first := d.random.Uint64N(64)
			d.serves[c.ID] = []uint64{first, (first + 1) % 64}
		}
		time.Sleep(time.Second)
		d.overlay.DialFromDiscv5(d.t.Context(), found)
		d.overlay.MakeRoom()
		d.overlay.Maintain(d.t.Context())
	}
}

func (d *discv5) outbound(among []peer.ID) int {
	return len(slices.DeleteFunc(slices.Clone(among), func(id peer.ID) bool { return d.connected[id].Inbound }))
}

func (d *discv5) everyone() (ids []peer.ID) {
	for id := range d.connected {
		ids = append(ids, id)
	}
	return ids
}

func onTheFirstDay(t *testing.T, test func(*testing.T, *discv5)) {
	for _, stakers := range []int{0, 1, 5, 20} {
		t.Run(fmt.Sprint(stakers, " stakers"), func(t *testing.T) {
			inWorld(t, func(t *testing.T, w *world) {
				overlay := candidates(0, stakers)
				w.fillOverlay(overlay)
				test(t, &discv5{world: w, random: rand.New(rand.NewPCG(1, uint64(stakers)))})
				require.Equal(t, stakers, w.connectedAmong(overlay))
				require.LessOrEqual(t, len(w.connected), defaultLimits.Peers)
			})
		})
	}
}

func TestAHybridNodeStopsDiallingWhenItIsFullAndStillTakesCallers(t *testing.T) {
	onTheFirstDay(t, func(t *testing.T, d *discv5) {
		d.steps(10)
		dials := d.dials
		d.steps(100)
		require.Equal(t, dials, d.dials)
		require.Zero(t, d.overlay.Totals().TurnedAway)

		guests, stakers := candidates(100, 10), candidates(200, 40)
		d.arrive(guests)
		require.Len(t, d.connected, defaultLimits.Peers)
		d.reserve(stakers)
		d.arrive(stakers)
		require.Equal(t, 40, d.connectedAmong(stakers))
	})
}

func TestFreeKeysCannotTakeAHybridNodesOutboundPlaces(t *testing.T) {
	onTheFirstDay(t, func(t *testing.T, d *discv5) {
		d.arrive(candidates(1000, 200))
		d.steps(10)
		d.arrive(candidates(2000, 200))
		require.Equal(t, defaultLimits.Peers-defaultLimits.Inbound, d.outbound(d.everyone()), "a fifth, as in Prysm")
	})
}

func TestAFullHybridNodeFindsSubnetPeersThroughDiscv5WhateverCallersSubscribeTo(t *testing.T) {
	onTheFirstDay(t, func(t *testing.T, d *discv5) {
		flood := candidates(1000, 200)
		for _, c := range flood {
			d.serves[c.ID] = []uint64{10, 11, 40}
		}
		d.arrive(flood)
		d.steps(10)
		d.wanted = map[uint64]int{10: 6, 11: 6, 40: 6}
		d.steps(10)
		for _, need := range d.Needs() {
			require.GreaterOrEqual(t, d.outbound(need.Peers), 6)
		}
		require.Zero(t, d.overlay.WantedFromDiscv5())
	})
}
