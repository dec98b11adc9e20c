package cache

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// A third of the responders fills the cache with junk, and keeps announcing the same. Then every honest profile
// changes: at once, as in a new stake epoch, or a few in each round, as when nodes change their subnets.
func TestJunkThatCameFirstDoesNotKeepNewHonestProfilesOut(t *testing.T) {
	const stakers, changeIn, rounds = 1000, 40, 70
	size := core.NewSize(4, stakers)
	for _, attack := range []struct {
		junk, junkBytes, changeRounds int
	}{{2200, wire.MaxAddressSize, 1}, {2200, wire.MaxAddressSize, 20}, {1000, wire.MaxAddressSize, 1}, {4400, 260, 1}, {4400, 0, 1}} {
		r := newRig(t)
		r.sweeps = true
		random := rand.New(rand.NewPCG(1, 1))
		announced, refetched := 0, 0
		for round := wire.Round(2); round < rounds; round++ {
			r.begin(round)
			for call := range size.WholeTables(core.Private) {
				served := response()
				if call%3 == 0 {
					for range size.ResponseLimit(0) {
						junk := peer(uint32(stakers+announced%attack.junk), 1)
						junk.Record.Address = make([]byte, attack.junkBytes)
						served.Records = append(served.Records, junk)
						announced++
					}
					r.exchange(served)
					continue
				}
				for _, key := range random.Perm(stakers)[:size.Capacity] {
					honest := peer(uint32(key), round)
					if int(round) >= changeIn+key%attack.changeRounds {
						honest.Record.StakeRoot[0] = 1
					}
					served.Records = append(served.Records, honest)
				}
				_, delivered := r.exchange(served)
				if round >= rounds-5 {
					refetched += len(delivered.Records)
				}
			}
		}
		t.Logf("%+v: %d honest profiles fetched in five rounds, and %d of %d bytes held", attack, refetched, r.Size(), r.limit)
		require.Less(t, refetched, 5*stakers/20, "%+v", attack)
	}
}
