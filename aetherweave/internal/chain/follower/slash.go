package follower

import (
	"context"
	"math/big"
	"slices"

	"github.com/ethereum/go-ethereum"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/staking"
)

// Slash is the event that burnt the node's own stake. The zero value means that none is known.
type Slash struct {
	Block uint64
	// Index and End are those of the stake's leaf, which the contract keeps for ever.
	Index uint32
	End   Epoch
}

// OwnSlash returns the slash of the node's own stake. A node must keep it across a restart, since execution clients
// prune old events.
func (f *Follower) OwnSlash() Slash { return f.ownSlash }

// Recall takes what OwnSlash returned in an earlier run. It changes none of the follower's queries.
func (f *Follower) Recall(slash Slash) { f.ownSlash = slash }

// ownSlashIn returns the slash of the node's own stake among the events, or the zero Slash if there is none.
func (f *Follower) ownSlashIn(logs []types.Log) Slash {
	i := slices.IndexFunc(logs, func(log types.Log) bool {
		return len(log.Topics) > 1 && log.Topics[0] == slashedTopic() && keys.StakeID(log.Topics[1]) == f.own
	})
	if i < 0 {
		return Slash{}
	}
	event, err := f.events.ParseSlashed(logs[i])
	if err != nil {
		return Slash{}
	}
	return Slash{Block: logs[i].BlockNumber, Index: event.Index, End: Epoch(event.EndEpoch)}
}

func slashedTopic() common.Hash { return staking.ABI().Events["Slashed"].ID }

// noteOwnSlash updates the known slash from an answer's events. It believes any event that shows the slash. It forgets
// a slash only if the answer covers its block for certain, and lacks the event.
func (f *Follower) noteOwnSlash(logs []types.Log, after, covered uint64) {
	found := f.ownSlashIn(logs)
	if found != (Slash{}) || (f.ownSlash.Block > after && f.ownSlash.Block <= covered) {
		f.ownSlash = found
	}
}

// reviewOwnSlash reads the recent events again, since they may have been missed, or a reorg may have undone
// the slash or moved it.
func (f *Follower) reviewOwnSlash(ctx context.Context, head uint64, reorg bool) {
	settled := head - min(head, deepestReorg)
	logs, err := f.eventsIn(ctx, settled, head)
	if err != nil {
		return
	}
	f.covered = coveredBy(logs, settled, head)
	if reorg && f.ownSlash.Block > settled {
		f.ownSlash = Slash{}
	}
	f.noteOwnSlash(logs, settled, f.covered)
}

// searchOwnSlash looks for a slash that happened while the node was down. It asks only once, since many endpoints cap
// the range.
func (f *Follower) searchOwnSlash(ctx context.Context, head uint64) {
	if head <= deepestReorg {
		return
	}
	logs, _ := f.chain.FilterLogs(ctx, ethereum.FilterQuery{
		Addresses: []common.Address{f.address},
		Topics:    [][]common.Hash{{slashedTopic()}},
		FromBlock: new(big.Int).SetUint64(head - min(head, maxEventGap) + 1),
		ToBlock:   new(big.Int).SetUint64(head - deepestReorg),
	})
	f.noteOwnSlash(logs, 0, 0)
}

// checkOwnSlash forgets a slash that the leaves contradict, as they do after a reorg while the node was down. An
// endpoint that has yet to reach its block contradicts nothing.
func (f *Follower) checkOwnSlash() {
	slash, leaves := f.ownSlash, f.ledger.leaves
	shown := int(slash.Index) < len(leaves) && leaves[slash.Index] == leaf{id: f.own, end: slash.End}
	if !shown && f.ledger.block >= slash.Block {
		f.ownSlash = Slash{}
	}
}
