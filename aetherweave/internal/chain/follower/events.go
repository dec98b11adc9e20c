package follower

import (
	"context"
	"errors"
	"fmt"
	"math/big"

	"github.com/ethereum/go-ethereum"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/internal/eth/staking"
)

const (
	// Past this gap, listing the leaves is quicker than searching for events.
	maxEventGap = 10_000
	// No reorg is this deep while the chain finalizes.
	deepestReorg = 128
)

var errNoLogs = errors.New("the endpoint serves no logs")

// catchUp applies the events up to head.
func (f *Follower) catchUp(ctx context.Context, head *types.Header) error {
	last := head.Number.Uint64()
	if last < f.ledger.tip.Number.Uint64() || last-f.ledger.block > maxEventGap {
		return errDiverged
	}
	if err := f.checkAncestor(ctx, f.ledger.tip, head); err != nil {
		return err
	}
	f.ledger.tip = head
	if f.ledger.block == last {
		return nil
	}
	err := f.eachEvent(ctx, f.ledger.block, last, f.apply)
	switch {
	case errors.Is(err, errNoLogs):
		// The counts will show a deposit or an exit, and only then are all stakes listed. They miss a claim.
		f.ledger.deposits = deposits{}
	case err != nil:
		return err
	case f.logsFault != nil:
		f.reviewOwnSlash(ctx, last)
	}
	f.logsFault = err
	f.ledger.block = last
	return nil
}

// LogsFault says why the last block's events could not be read, and is nil if they were.
func (f *Follower) LogsFault() error { return f.logsFault }

// ProbeLogs asks for the events of the block that was last read.
func (f *Follower) ProbeLogs(ctx context.Context) error {
	last := f.ledger.block
	return f.eachEvent(ctx, last-min(last, 1), last, func(*types.Log) bool { return true })
}

// checkAncestor finds a reorg. The counts and roots would miss one that only undoes a claim.
func (f *Follower) checkAncestor(ctx context.Context, earlier, head *types.Header) error {
	if head.Hash() == earlier.Hash() || head.ParentHash == earlier.Hash() {
		return nil
	}
	canonical, err := f.chain.HeaderByNumber(ctx, earlier.Number)
	switch {
	case err != nil:
		return fmt.Errorf("%w: read block %d: %w", errDiverged, earlier.Number, err)
	case canonical.Hash() != earlier.Hash():
		return errDiverged
	}
	return nil
}

// eachEvent asks for all events after one block and up to another, since a filter on the node's own
// stake would name it to the endpoint.
func (f *Follower) eachEvent(ctx context.Context, after, upTo uint64, fits func(*types.Log) bool) error {
	for span := upTo - after; after < upTo; {
		last := min(after+span, upTo)
		logs, err := f.chain.FilterLogs(ctx, ethereum.FilterQuery{
			Addresses: []common.Address{f.address},
			FromBlock: new(big.Int).SetUint64(after + 1),
			ToBlock:   new(big.Int).SetUint64(last),
		})
		if err != nil {
			// Endpoints cap ranges and results, each in words of its own.
			if span /= 2; span == 0 {
				return fmt.Errorf("%w (%w), so the node lists all stakes whenever one changes, and cannot see its own slashed: allow eth_getLogs", errNoLogs, err)
			}
			continue
		}
		for i := range logs {
			if !fits(&logs[i]) {
				return errDiverged
			}
		}
		after = last
	}
	return nil
}

// reviewOwnSlash reads the recent events again, since a reorg may have undone the slash or moved it.
func (f *Follower) reviewOwnSlash(ctx context.Context, head uint64) {
	settled := head - min(head, deepestReorg)
	slashedIn := f.ownSlashedIn
	if slashedIn > settled {
		slashedIn = 0
	}
	err := f.eachEvent(ctx, settled, head, func(log *types.Log) bool {
		if f.slashesOwn(log) {
			slashedIn = log.BlockNumber
		}
		return true
	})
	if err == nil {
		f.ownSlashedIn = slashedIn
	}
}

func (f *Follower) slashesOwn(log *types.Log) bool {
	return len(log.Topics) > 1 && log.Topics[0] == staking.ABI().Events["Slashed"].ID && keys.StakeID(log.Topics[1]) == f.own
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
		if f.slashesOwn(log) {
			f.ownSlashedIn = log.BlockNumber
		}
		return err == nil && f.ledger.end(event.Index, event.StakeId, Epoch(event.EndEpoch)) && f.ledger.note(log, false)
	case events["Claimed"].ID:
		return f.ledger.note(log, false)
	}
	return true
}
