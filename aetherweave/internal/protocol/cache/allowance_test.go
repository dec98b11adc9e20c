package cache

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

func settledRig(t *testing.T) *rig {
	r := newRig(t)
	for range rememberedDemands {
		r.fetch(crowd(0, 139, 1))
	}
	return r
}

func TestAMinorityOfCallsCannotCostMuchMoreThanTheRest(t *testing.T) {
	r := settledRig(t)
	for call := range uint32(90) {
		if call%3 > 0 {
			r.fetch(crowd(0, 139, 1))
			continue
		}
		junk := crowd(1000*(call+1), 280, 1)
		junk.SlashProofs = []*wire.SlashProof{{First: &wire.Commit{}, Second: &wire.Commit{Round: wire.Round(call)}}}
		got, delivered := r.exchange(junk)
		require.Less(t, delivered.Size(), 21_000)
		require.Len(t, got.Records, len(delivered.Records))
		require.Equal(t, junk.SlashProofs, got.SlashProofs, "evidence comes first")
	}
}

func TestNewsThatMostCallsBringIsSoonTakenWhole(t *testing.T) {
	r := settledRig(t)
	for call := range uint32(30) {
		if call%3 == 0 {
			r.fetch(response()) // which would hold the median down
			continue
		}
		got, _ := r.exchange(crowd(1000*call, 139, 1))
		require.Equal(t, call >= 7, len(got.Records) == 139, "call %d", call)
	}
}
