package simnet

import (
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/staketree"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// ledger stands in for the contract. A stake epoch's root is its number, and every root stays accepted.
type ledger struct {
	// everStaked counts the keys that any root holds.
	everStaked int
	stakers    []uint64 // by stake epoch
}

func (l *ledger) epoch() int { return len(l.stakers) - 1 }

func (l *ledger) Stakers(time.Time) uint64 { return l.stakers[l.epoch()] }

func (l *ledger) ActiveRoot(time.Time) staketree.Root { return staketree.Root{byte(l.epoch())} }

func (l *ledger) CheckRoot(root staketree.Root, _ time.Time) (uint64, wire.Refusal) {
	return l.stakers[root[0]], wire.Accepted
}

func (l *ledger) Holds(id keys.StakeID, _ time.Time) bool {
	return indexOf((*keys.NetPk)(&id)) < l.everStaked
}

// BeginEpoch fixes a new root, with that many stakes, for the rounds to come.
func (n *Network) BeginEpoch(stakers int) {
	n.ledger.stakers = append(n.ledger.stakers, uint64(stakers))
	n.Size = core.NewSize(n.TableFactor, uint64(stakers))
}

// rootOf returns the newest root that holds a node's stake.
func (n *Network) rootOf(node *Node) staketree.Root {
	if node.Unstaked {
		return staketree.Root{byte(n.ledger.epoch() - 1)}
	}
	return n.ledger.ActiveRoot(time.Time{})
}

// Counts treats every key that ever staked as one of the n, since no scenario denies a stake that has left.
func (l *ledger) Counts(id keys.StakeID, now time.Time) bool { return l.Holds(id, now) }
