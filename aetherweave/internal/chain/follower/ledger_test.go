package follower

import (
	"slices"
	"testing"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/contracts"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/staking"
)

func FuzzEvent(f *testing.F) {
	events, err := contracts.NewStakingFilterer(common.Address{}, nil)
	require.NoError(f, err)
	for _, name := range []string{"Deposited", "Unstaked", "Slashed"} {
		event := staking.ABI().Events[name]
		unindexed := len(event.Inputs.NonIndexed())
		topics := slices.Concat(event.ID[:], id(1).Bytes(), make([]byte, 32*(len(event.Inputs)-unindexed-1)))
		f.Add(topics, make([]byte, 32*unindexed))
		f.Add(topics, []byte{})
	}
	f.Fuzz(func(t *testing.T, topics, data []byte) {
		log := &types.Log{Data: data}
		for topic := range slices.Chunk(topics, 32) {
			log.Topics = append(log.Topics, common.BytesToHash(topic))
		}
		held := leaf{id: keys.StakeID(id(1))}
		follower := &Follower{events: events, ledger: &ledger{leaves: []leaf{held}}}
		if !follower.apply(log) {
			require.Equal(t, []leaf{held}, follower.ledger.leaves)
		}
		require.Equal(t, held.id, follower.ledger.leaves[0].id)
	})
}
