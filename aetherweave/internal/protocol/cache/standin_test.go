package cache

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

func TestASweptKeysStampIsFetchedOnceATurnAndNeverOutlivesItsTime(t *testing.T) {
	const stakers = 64
	r := newRig(t)
	r.sweeps = true
	for round := wire.Round(3); round < 3*LongestTurn; round++ {
		r.begin(round)
		r.checks = 0
		stamps := 0
		for _, signed := range []wire.Round{round - 2, round, round - 1} {
			served := response()
			for key := range uint32(stakers) {
				served.Records = append(served.Records, peer(key<<24|key, signed))
			}
			got, delivered := r.exchange(served)
			stamps += len(delivered.Stamps)
			require.Len(t, got.Records, stakers)
			for i, held := range got.Records {
				require.Equal(t, held.Record.Timestamp != served.Records[i].Record.Timestamp, held.Record.StandsIn)
				require.LessOrEqual(t, r.cfg.RoundStart(round+1).Sub(held.Record.Time()), r.cfg.StandInLife(r.network))
			}
		}
		if round > 3 {
			require.Equal(t, stakers/LongestTurn, stamps, "round %d", round)
			require.Equal(t, stamps, r.checks)
		}
	}
}

func TestNoStampThatALiarHasDeliveredHidesAStaker(t *testing.T) {
	const now = 100
	forged := peer(1, now)
	forged.Record.Signature[forgedMark] = 1
	for name, planted := range map[string]wire.PeerRecord{"forged": forged, "expired": peer(1, now-40), "of the future": peer(1, now+2)} {
		r := newRig(t)
		r.sweeps = true
		r.begin(now)
		r.fetch(response(planted))
		require.Equal(t, []int{0, 1, 0, 0}, counts(r.fetch(response(peer(1, now-1)))), name)

		got, _ := r.exchange(response(peer(1, now)))
		require.Equal(t, peer(1, now-1).Record.Stamp(), got.Records[0].Record.Stamp(), name)
	}
}

func TestNothingStandsInForAnotherAddressOrInTheGossipSlice(t *testing.T) {
	r := newRig(t)
	r.sweeps = true
	r.begin(100)
	inSlice := func(round wire.Round) wire.PeerRecord {
		p := peer(2, round)
		p.Record.NetPk[inSliceMark] = 1
		return p
	}
	r.fetch(response(peer(1, 99), inSlice(99)))
	moved := peer(1, 100)
	moved.Record.Address = []byte("elsewhere")
	require.Equal(t, []int{1, 1, 0, 0}, counts(r.fetch(response(moved, inSlice(100)))))
}
