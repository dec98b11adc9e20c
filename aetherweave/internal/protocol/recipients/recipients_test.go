package recipients

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

func someKeys(n int) (list []keys.NetPk) {
	for i := range n {
		list = append(list, keys.NetPk{1, byte(i)})
	}
	return list
}

func TestEveryRecipientOpensAndNobodyElse(t *testing.T) {
	for _, quota := range []int{1, 2, 5, 8, 40} {
		to := someKeys(quota)
		tree := Commit(quota, to)
		for position, recipient := range to {
			require.Equal(t, wire.Accepted, Check(tree.ReqCom(), quota, recipient, tree.Open(position)))
			require.Equal(t, wire.BadOpening, Check(tree.ReqCom(), quota, keys.NetPk{2}, tree.Open(position)))
		}
	}
}

func TestTheQuotaFixesTheShape(t *testing.T) {
	// A cheater fills the padding of a tree for quota 5, or builds a deeper one, under the right seal.
	for _, width := range []int{8, 16} {
		to := someKeys(width)
		tree := Commit(width, to)
		tree.quota = 5
		require.Equal(t, wire.OverQuota, Check(tree.ReqCom(), 5, to[5], tree.Open(5)))
		require.Equal(t, width == 8, Check(tree.ReqCom(), 5, to[4], tree.Open(4)) == wire.Accepted)
	}

	to := someKeys(4)
	shallow := Commit(4, to)
	shallow.quota = 5
	require.Equal(t, wire.BadOpening, Check(shallow.ReqCom(), 5, to[0], shallow.Open(0)))

	tree := Commit(6, to)
	require.Equal(t, wire.BadOpening, Check(tree.ReqCom(), 7, to[0], tree.Open(0)), "same depth, another quota")
	aliased := tree.Open(0)
	aliased.Position += 8
	require.Equal(t, wire.OverQuota, Check(tree.ReqCom(), 6, to[0], aliased))
}
