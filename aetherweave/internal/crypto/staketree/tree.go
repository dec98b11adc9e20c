// Package staketree is the contract's Merkle tree: Poseidon, depth 32, with 0 for an empty leaf.
//
// A Tree does not store its leaves, but reads them through a function. It keeps only the nodes above each bunch of 16
// leaves, and hashes again only above the bunches that have changed.
package staketree

import (
	"slices"
	"sync"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/field"
)

// Depth matches circuits/stake.circom and contracts/StakeTree.sol.
const Depth = 32

// Root commits to the stakes of one stake epoch.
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

// A bunch is a subtree of this height. Keeping only what lies above saves nine tenths of the memory.
const (
	bunchHeight = 4
	bunchSize   = 1 << bunchHeight
)

// Tree holds the nodes above its bunches of leaves. The zero value is the empty tree.
type Tree struct {
	size int
	leaf func(index int) field.Element
	// digests holds a SHA-256 hash of each bunch. It shows which bunches have changed, far faster than Poseidon would.
	digests []field.Element
	levels  [Depth + 1][]field.Element
}

// Assign makes the tree hold leaf(0) to leaf(size-1), and hashes only above the leaves that changed. The tree keeps the
// function, and Path calls it again.
func (t *Tree) Assign(size int, leaf func(index int) field.Element) {
	held, bunches := len(t.digests), (size+bunchSize-1)/bunchSize
	t.size, t.leaf, t.digests = size, leaf, resize(t.digests, bunches)
	t.levels[bunchHeight] = resize(t.levels[bunchHeight], bunches)
	var dirty []int
	var leaves []byte
	for b := range bunches {
		leaves = leaves[:0]
		for i := range bunchSize {
			value := t.node(0, b*bunchSize+i)
			leaves = append(leaves, value[:]...)
		}
		// After the tree has shrunk, the last bunch counts as changed: its ancestors have lost nodes on their right.
		if digest := field.Digest(leaves); b >= held || digest != t.digests[b] || (b == bunches-1 && bunches < held) {
			t.digests[b], t.levels[bunchHeight][b] = digest, t.hashChildren(bunchHeight, b)
			dirty = append(dirty, b)
		}
	}
	for h := bunchHeight; h < Depth; h++ {
		t.levels[h+1] = resize(t.levels[h+1], (len(t.levels[h])+1)/2)
		parents := dirty[:0]
		for _, child := range dirty {
			if parent := child / 2; len(parents) == 0 || parents[len(parents)-1] != parent {
				parents = append(parents, parent)
				t.levels[h+1][parent] = t.hashChildren(h+1, parent)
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
	switch {
	case index<<height >= t.size:
		return emptyRoots()[height]
	case height == 0:
		return t.leaf(index)
	case height < bunchHeight:
		return t.hashChildren(height, index)
	}
	return t.levels[height][index]
}

func (t *Tree) hashChildren(height, index int) field.Element {
	return field.Poseidon(t.node(height-1, 2*index), t.node(height-1, 2*index+1))
}

func resize(level []field.Element, size int) []field.Element {
	return slices.Grow(level, max(size-len(level), 0))[:size]
}
