package follower

import (
	"errors"
	"fmt"
	"math/big"

	"github.com/ethereum/go-ethereum/accounts/abi/bind"
	"github.com/ethereum/go-ethereum/core/types"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/field"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
)

// leavesPerPage makes a page cost about 5 million gas, well under what endpoints allow a call.
const leavesPerPage = 1000

// errDiverged means that a reorg or a missing log has left the ledger wrong.
var errDiverged = errors.New("the list of stakes does not match the contract")

type leaf struct {
	id keys.StakeID
	// end is the first stake epoch whose root lacks the leaf, or 0 while it is live.
	end Epoch
}

func (l leaf) liveIn(epoch Epoch) bool { return l.end == 0 || epoch < l.end }

// ledger is every leaf of the contract as of one block.
type ledger struct {
	block uint64
	// applied is the last block whose events the ledger has for certain. It has no event of a later block.
	applied uint64
	// tip is the last head that the ledger was updated towards. All that it knows is from that head's chain.
	tip    *types.Header
	leaves []leaf
	deposits
}

// list reads the whole ledger from the contract's state. Events would not do: genesis stakes have none, and execution
// clients prune old ones.
func (f *Follower) list(at *bind.CallOpts, head *types.Header) (*ledger, error) {
	fresh := &ledger{block: head.Number.Uint64(), applied: head.Number.Uint64(), tip: head}
	for {
		page, err := f.contract.Leaves(at, uint32(len(fresh.leaves)), leavesPerPage)
		if err != nil {
			return nil, fmt.Errorf("list stakes: %w", err)
		}
		for _, entry := range page {
			id, err := field.FromBig(entry.StakeId)
			if err != nil {
				return nil, fmt.Errorf("list stakes: %w", err)
			}
			fresh.leaves = append(fresh.leaves, leaf{id: keys.StakeID(id), end: Epoch(entry.EndEpoch)})
		}
		if len(page) < leavesPerPage {
			return fresh, nil
		}
	}
}

func (l *ledger) add(index uint32, stakeID *big.Int) bool {
	id, err := field.FromBig(stakeID)
	if err != nil || int(index) != len(l.leaves) {
		return false
	}
	l.leaves = append(l.leaves, leaf{id: keys.StakeID(id)})
	return true
}

func (l *ledger) end(index uint32, stakeID *big.Int, epoch Epoch) bool {
	if int(index) >= len(l.leaves) || field.Element(l.leaves[index].id).Big().Cmp(stakeID) != 0 {
		return false
	}
	l.leaves[index].end = epoch
	return true
}

func (l *ledger) live() (count uint32) {
	for _, leaf := range l.leaves {
		if leaf.end == 0 {
			count++
		}
	}
	return count
}
