package follower

import (
	"context"
	"errors"
	"fmt"
	"math/big"

	"github.com/ethereum/go-ethereum"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"

	"github.com/aetherweave/aetherweave/internal/foundation/eth/staking"
)

const (
	// maxEventGap is the gap in blocks past which listing the leaves is quicker than searching for events.
	maxEventGap = 10_000
	// deepestReorg is a depth in blocks that no reorg reaches while the chain finalizes.
	deepestReorg = 128
	// deepestLag is how many blocks' events are asked for again, in case the back end that answered did not have them
	// yet. Together with the new blocks, that stays within the range of 10 that some gateways allow.
	deepestLag = 8
)

var (
	errNoLogs = errors.New("the endpoint serves no logs")
	errReorg  = fmt.Errorf("%w: a reorg", errDiverged)
)

// catchUp applies the events up to head.
func (f *Follower) catchUp(ctx context.Context, head *types.Header) error {
	last := head.Number.Uint64()
	if last < f.ledger.tip.Number.Uint64() {
		return errReorg
	}
	if last-f.ledger.block > maxEventGap {
		return errDiverged
	}
	if err := f.checkAncestor(ctx, f.ledger.tip, head); err != nil {
		return err
	}
	f.ledger.tip = head
	if f.ledger.block == last {
		return nil
	}
	err := f.applyEvents(ctx, last)
	switch {
	case errors.Is(err, errNoLogs):
		// Go on without events. The contract's counts will show a deposit or an exit, and only then are all stakes
		// listed. The counts do not show a claim, so forget which stakes are funded.
		f.ledger.deposits = deposits{}
		f.ledger.applied = last
		f.covered = last
	case err != nil:
		return err
	case f.logsFault != nil:
		f.reviewOwnSlash(ctx, last, false)
	}
	f.logsFault = err
	f.ledger.block = last
	return nil
}

// applyEvents applies the events up to block last that the ledger does not have yet.
func (f *Follower) applyEvents(ctx context.Context, last uint64) error {
	after := min(f.covered, f.ledger.applied)
	logs, err := f.eventsIn(ctx, after, last)
	if err != nil {
		return err
	}
	for i := range logs {
		if logs[i].BlockNumber > f.ledger.applied && !f.apply(&logs[i]) {
			return errDiverged
		}
	}
	f.covered = coveredBy(logs, after, last)
	f.ledger.applied = max(f.ledger.applied, f.covered)
	f.noteOwnSlash(logs, after, f.covered)
	return nil
}

// coveredBy returns the last block whose events an answer holds for certain. A back end that is behind silently leaves
// out the blocks that it lacks. So only an event in a recent block shows that it has that block.
func coveredBy(logs []types.Log, after, upTo uint64) uint64 {
	covered := max(after, upTo-min(upTo, deepestLag))
	if len(logs) > 0 {
		covered = max(covered, min(logs[len(logs)-1].BlockNumber, upTo))
	}
	return covered
}

// LogsFault says why the last block's events could not be read, and is nil if they were.
func (f *Follower) LogsFault() error { return f.logsFault }

// ProbeLogs asks for the events of the block that was last read.
func (f *Follower) ProbeLogs(ctx context.Context) error {
	last := f.ledger.block
	_, err := f.eventsIn(ctx, last-min(last, 1), last)
	return err
}

// checkAncestor fails if earlier is not an ancestor of head, which means a reorg. The counts and roots alone would miss
// a reorg that only undoes a claim.
func (f *Follower) checkAncestor(ctx context.Context, earlier, head *types.Header) error {
	if head.Hash() == earlier.Hash() || head.ParentHash == earlier.Hash() {
		return nil
	}
	canonical, err := f.chain.HeaderByNumber(ctx, earlier.Number)
	switch {
	case err != nil:
		return fmt.Errorf("%w: read block %d: %w", errDiverged, earlier.Number, err)
	case canonical.Hash() != earlier.Hash():
		return errReorg
	}
	return nil
}

// eventsIn returns the contract's events after one block and up to another. It asks for all of them, since a filter on
// the node's own stake would name that stake to the endpoint.
func (f *Follower) eventsIn(ctx context.Context, after, upTo uint64) (all []types.Log, err error) {
	for span := upTo - after; after < upTo; {
		last := min(after+span, upTo)
		logs, err := f.chain.FilterLogs(ctx, ethereum.FilterQuery{
			Addresses: []common.Address{f.address},
			FromBlock: new(big.Int).SetUint64(after + 1),
			ToBlock:   new(big.Int).SetUint64(last),
		})
		if err != nil {
			// Halve the range on any error. Endpoints cap ranges and results, and each words that error differently.
			if span /= 2; span == 0 {
				return nil, fmt.Errorf("%w (%w), so the node lists all stakes whenever one changes, and cannot see its own slashed: allow eth_getLogs", errNoLogs, err)
			}
			continue
		}
		all = append(all, logs...)
		after = last
	}
	return all, nil
}

// apply applies an event to the ledger, and reports whether it fits.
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
		return err == nil && f.ledger.end(event.Index, event.StakeId, Epoch(event.EndEpoch)) && f.ledger.note(log, false)
	case events["Claimed"].ID:
		return f.ledger.note(log, false)
	}
	return true
}
