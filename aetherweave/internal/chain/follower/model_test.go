package follower

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/contracts"
	"github.com/aetherweave/aetherweave/internal/application/rig/testchain"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/staking"
)

// belief is all that a View says.
type belief struct {
	snapshots     []Snapshot
	own           StakeState
	holds, counts []bool
}

func beliefOf(view *View, stakes []keys.StakeID, now time.Time) belief {
	b := belief{own: view.OwnStake(now)}
	for _, snapshot := range view.snapshots {
		b.snapshots = append(b.snapshots, *snapshot)
	}
	for _, stake := range stakes {
		b.holds, b.counts = append(b.holds, view.Holds(stake, now)), append(b.counts, view.Counts(stake, now))
	}
	return b
}

func TestAFollowerBelievesWhatOneThatStartsAfreshDoesWhateverTheHistory(t *testing.T) {
	const own = 1
	for seed := range uint64(8) {
		p := contracts.DefaultParameters([32]byte{})
		p.EpochLength, p.FreezeLength, p.WithdrawalDelay = 1000, 200, 500
		genesis := time.Now().Add(24 * time.Hour).Truncate(time.Second)
		h := testchain.History{Chain: testchain.New(t, p, genesis, id(1), id(2)), Random: rand.New(rand.NewPCG(seed, 1))}
		var offenders []keys.StakeID
		for i := uint64(own); i <= 4; i++ {
			h.Stakes = append(h.Stakes, testchain.Stake{ID: id(i), Secret: common.Hash(secret(i))})
			if i != own {
				offenders = append(offenders, secret(i).ID())
			}
		}
		start := func() *Follower {
			f, err := Connect(t.Context(), h.RPC, h.Address, secret(own).ID(), genesis)
			require.NoError(t, err)
			f.Watch(offenders)
			return f
		}

		old := start()
		var story []string
		for range 50 {
			story = append(story, h.Step())
			if h.Random.IntN(4) == 0 {
				continue
			}
			view, err := old.Sync(t.Context())
			require.NoError(t, err)
			fresh, err := start().Sync(t.Context())
			require.NoError(t, err)

			now := h.Time()
			require.Equal(t, beliefOf(fresh, offenders, now), beliefOf(view, offenders, now), "seed %d: %q", seed, story)
			require.Equal(t, h.Status(id(own)) == staking.Slashed, view.OwnStake(now) == StakeSlashed, "seed %d: %q", seed, story)
			for _, offender := range offenders {
				if len(view.membersOf(offender)) > 0 && !view.speaks(offender, now) {
					require.Equal(t, h.Status(common.Hash(offender)).Funded(), view.Holds(offender, now), "seed %d: %q", seed, story)
				}
			}
		}
	}
}
