package follower

import (
	"context"
	"errors"
	"fmt"
	"math/big"

	"github.com/ethereum/go-ethereum"
	"github.com/ethereum/go-ethereum/accounts/abi/bind"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/field"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/internal/eth/staking"
)

const (
	// A page costs about 5 million gas, well under what endpoints allow a call.
	leavesPerPage = 1000
	// Past this gap, listing the leaves is quicker than searching for events.
	maxEventGap = 10_000
)

// errDiverged means that a reorg or a missing log has left the ledger wrong.
var errDiverged = errors.New("the list of stakes does not match the contract")

type leaf struct {
	id keys.StakeID
	// end is the first epoch whose root lacks the leaf, or 0 while it is live.
	end Epoch
}

func (l leaf) liveIn(epoch Epoch) bool { return l.end == 0 || epoch < l.end }

// ledger is every leaf of the contract as of one block.
type ledger struct {
	block  uint64
	leaves []leaf
	deposits
}

// list reads the whole ledger from the contract's state. Genesis stakes have no events, and
// execution clients prune old ones.
func (f *Follower) list(at *bind.CallOpts) (*ledger, error) {
	fresh := &ledger{block: at.BlockNumber.Uint64()}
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

// catchUp applies the events up to head. It asks for all of them, since a filter on the node's own
// stake would name it to the endpoint.
func (f *Follower) catchUp(ctx context.Context, head uint64) error {
	if head < f.ledger.block || head-f.ledger.block > maxEventGap {
		return errDiverged
	}
	for span := head - f.ledger.block; f.ledger.block < head; {
		last := min(f.ledger.block+span, head)
		logs, err := f.chain.FilterLogs(ctx, ethereum.FilterQuery{
			Addresses: []common.Address{f.address},
			FromBlock: new(big.Int).SetUint64(f.ledger.block + 1),
			ToBlock:   new(big.Int).SetUint64(last),
		})
		if err != nil {
			// Endpoints cap ranges and results, each in words of its own.
			if span /= 2; span == 0 {
				return fmt.Errorf("%w: read events: %w", errDiverged, err)
			}
			continue
		}
		for i := range logs {
			if !f.apply(&logs[i]) {
				return errDiverged
			}
		}
		f.ledger.block = last
	}
	return nil
}

// apply reports whether the event fits the ledger.
func (f *Follower) apply(log *types.Log) bool {
	if len(log.Topics) == 0 {
		return false
	}
	switch events := staking.ABI().Events; log.Topics[0] {
	case events["Deposited"].ID:
		event, err := f.events.ParseDeposited(*log)
		return err == nil && f.ledger.add(event.Index, event.StakeId) && f.ledger.note(log, true)
	case events["Unstaked"].ID:
		event, err := f.events.ParseUnstaked(*log)
		return err == nil && f.ledger.end(event.Index, event.StakeId, Epoch(event.EndEpoch))
	case events["Slashed"].ID:
		event, err := f.events.ParseSlashed(*log)
		if err == nil && field.Element(f.own).Big().Cmp(event.StakeId) == 0 {
			f.sawOwnSlash = true
		}
		return err == nil && f.ledger.end(event.Index, event.StakeId, Epoch(event.EndEpoch)) && f.ledger.note(log, false)
	case events["Claimed"].ID:
		return f.ledger.note(log, false)
	}
	return true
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
