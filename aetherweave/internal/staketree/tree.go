// Package staketree is the contract's Merkle tree: Poseidon, depth 32, with 0 for an empty leaf.
package staketree

import (
	"sync"

	"github.com/aetherweave/aetherweave/aetherweave/internal/field"
)

// Depth matches circuits/stake.circom and contracts/StakeTree.sol.
const Depth = 32

// Root commits to the stakes of one epoch.
type Root field.Element

func (r Root) String() string { return field.Element(r).String() }

// Path leads from the leaf at Index to a root. It identifies the stake, so it is a secret.
type Path struct {
	Index    uint32
	Siblings [Depth]field.Element
}

// emptyRoots[h] is the root of an empty tree of height h.
var emptyRoots = sync.OnceValue(func() *[Depth + 1]field.Element {
	var roots [Depth + 1]field.Element
	for h := range Depth {
		roots[h+1] = field.Poseidon(roots[h], roots[h])
	}
	return &roots
})

// Tree holds the nodes that cover its leaves. The zero value is the empty tree.
type Tree struct {
	levels [Depth + 1][]field.Element
}

// Assign makes the tree hold leaf(0) to leaf(size-1), hashing only above the leaves that changed.
func (t *Tree) Assign(size int, leaf func(index int) field.Element) {
	held := len(t.levels[0])
	t.resize(0, size)
	var dirty []int
	for i := range size {
		// After shrinking, the last leaf's ancestors have lost nodes on their right.
		if value := leaf(i); i >= held || value != t.levels[0][i] || (i == size-1 && size < held) {
			t.levels[0][i] = value
			dirty = append(dirty, i)
		}
	}
	for h := range Depth {
		t.resize(h+1, (len(t.levels[h])+1)/2)
		parents := dirty[:0]
		for _, child := range dirty {
			if parent := child / 2; len(parents) == 0 || parents[len(parents)-1] != parent {
				parents = append(parents, parent)
				t.levels[h+1][parent] = field.Poseidon(t.node(h, 2*parent), t.node(h, 2*parent+1))
			}
		}
		dirty = parents
	}
}

// Root returns the root at full depth.
func (t *Tree) Root() Root { return Root(t.node(Depth, 0)) }

// Path returns the siblings of a leaf.
func (t *Tree) Path(index uint32) Path {
	path := Path{Index: index}
	for h := range Depth {
		path.Siblings[h] = t.node(h, int(index>>h^1))
	}
	return path
}

func (t *Tree) node(height, index int) field.Element {
	if index < len(t.levels[height]) {
		return t.levels[height][index]
	}
	return emptyRoots()[height]
}

func (t *Tree) resize(height, size int) {
	level := t.levels[height]
	if size > len(level) {
		level = append(level, make([]field.Element, size-len(level))...)
	}
	t.levels[height] = level[:size]
}
