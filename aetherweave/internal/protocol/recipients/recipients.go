// Package recipients commits to the peers that a node asks in one round.
//
// The commitment is the root of a Merkle tree over the recipients' keys, hashed together with the quota. Each request
// carries an opening, which proves that its recipient has a position below the quota. So one commitment cannot serve
// more recipients than the quota allows.
package recipients

import (
	"crypto/sha256"
	"encoding/binary"
	"math/bits"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/field"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// Tree is a SHA-256 Merkle tree whose shape the quota alone fixes.
type Tree struct {
	quota int
	nodes [][32]byte // the root at 1, the children of i at 2i and 2i+1
}

// Commit builds the tree of at most quota recipients.
func Commit(quota int, recipients []keys.NetPk) *Tree {
	if len(recipients) > quota {
		panic("more recipients than the quota")
	}
	width := 1 << depth(quota)
	t := &Tree{quota: quota, nodes: make([][32]byte, 2*width)}
	for i, recipient := range recipients {
		t.nodes[width+i] = hashLeaf(recipient)
	}
	for i := width - 1; i > 0; i-- {
		t.nodes[i] = hashPair(t.nodes[2*i], t.nodes[2*i+1])
	}
	return t
}

// ReqCom returns the commitment.
func (t *Tree) ReqCom() wire.ReqCom { return seal(t.quota, t.nodes[1]) }

// Open proves the recipient at a position.
func (t *Tree) Open(position int) wire.Opening {
	opening := wire.Opening{Position: uint32(position)}
	for i := len(t.nodes)/2 + position; i > 1; i /= 2 {
		opening.Path = append(opening.Path, t.nodes[i^1])
	}
	return opening
}

// Check reports whether the opening puts recipient within the quota under reqCom.
func Check(reqCom wire.ReqCom, quota int, recipient keys.NetPk, opening wire.Opening) wire.Refusal {
	// The tree is padded to a power of two, and the padding is not part of the quota.
	if int64(opening.Position) >= int64(quota) || len(opening.Path) > depth(quota) {
		return wire.OverQuota
	}
	node := hashLeaf(recipient)
	for level, sibling := range opening.Path {
		if opening.Position>>level&1 == 1 {
			node, sibling = sibling, node
		}
		node = hashPair(node, sibling)
	}
	if len(opening.Path) != depth(quota) || seal(quota, node) != reqCom {
		return wire.BadOpening
	}
	return wire.Accepted
}

func depth(quota int) int { return bits.Len(uint(max(quota, 1) - 1)) }

func hashLeaf(recipient keys.NetPk) [32]byte {
	return sha256.Sum256(append([]byte{0}, recipient[:]...))
}

func hashPair(left, right [32]byte) [32]byte {
	pair := [65]byte{1}
	copy(pair[1:], left[:])
	copy(pair[33:], right[:])
	return sha256.Sum256(pair[:])
}

// seal hashes the root together with the quota, so that one commitment cannot be read as two trees of different shapes.
func seal(quota int, root [32]byte) wire.ReqCom {
	return wire.ReqCom(field.Digest([]byte("aetherweave/1/recipients"), binary.LittleEndian.AppendUint32(nil, uint32(quota)), root[:]))
}
