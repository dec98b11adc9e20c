package staketree

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/field"
)

func rootByDefinition(leaves []field.Element) Root {
	level, empty := append([]field.Element{}, leaves...), field.Element{}
	for range Depth {
		for len(level) == 0 || len(level)%2 == 1 {
			level = append(level, empty)
		}
		for i := range len(level) / 2 {
			level[i] = field.Poseidon(level[2*i], level[2*i+1])
		}
		level, empty = level[:len(level)/2], field.Poseidon(empty, empty)
	}
	return Root(level[0])
}

func TestAReusedTreeMatchesTheDefinition(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var tree Tree
	pool := make([]field.Element, 3*bunchSize+4)
	for range 150 {
		pool[random.IntN(len(pool))] = field.FromUint64(random.Uint64N(4))
		leaves := pool[:random.IntN(len(pool)+1)]
		tree.Assign(len(leaves), func(i int) field.Element { return leaves[i] })
		require.Equal(t, rootByDefinition(leaves), tree.Root())

		if len(leaves) > 0 {
			path := tree.Path(random.Uint32N(uint32(len(leaves))))
			node := leaves[path.Index]
			for h, sibling := range path.Siblings {
				if path.Index>>h&1 == 1 {
					node, sibling = sibling, node
				}
				node = field.Poseidon(node, sibling)
			}
			require.Equal(t, tree.Root(), Root(node))
		}
	}
}
