// Package follower reads the staking contract: the recent roots, the stakes under them, and the node's own Merkle path.
//
// A Follower keeps a ledger of all the contract's leaves. It first lists them from the contract's state, and then
// applies each block's events. At each new head it checks the ledger against the contract's counts and roots. If they
// disagree, as after a reorg or a missing log, it lists the leaves again. Sync returns the result as a View, which is
// safe to share.
//
// No query depends on which stake is the node's, so the endpoint cannot learn that.
package follower

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/big"
	"time"

	"github.com/ethereum/go-ethereum/accounts/abi/bind"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/field"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/staketree"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/contracts"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/endpoint"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/staking"
)

// syncedWithin is the age up to which a head shows that the endpoint is not still syncing.
const syncedWithin = time.Minute

// ErrWrongContract marks a fault that waiting will not mend.
var ErrWrongContract = errors.New("wrong contract")

// Follower tracks one contract. It is not safe for concurrent use; the Views that it returns are.
type Follower struct {
	chain    Chain
	address  common.Address
	contract *contracts.StakingCaller
	events   *contracts.StakingFilterer
	params   Params
	own      keys.StakeID

	offenders []keys.StakeID
	// ownSlash comes from the event. Only that tells a slash from an unstake, since asking the contract would name the
	// stake.
	ownSlash Slash
	// covered is the last block whose events have been seen for certain.
	covered   uint64
	logsFault error

	head   common.Hash
	ledger *ledger
	tree   staketree.Tree
	view   *View
}

// Reach returns the endpoint's chain and its head.
func Reach(ctx context.Context, chain Chain) (*big.Int, *types.Header, error) {
	chain = timedChain{chain}
	chainID, err := chain.ChainID(ctx)
	if err != nil {
		return nil, nil, fmt.Errorf("cannot reach the execution endpoint (%w): check its URL, and that the client is running", err)
	}
	head, err := chain.HeaderByNumber(ctx, nil)
	if err != nil {
		return nil, nil, fmt.Errorf("read the head block: %w", err)
	}
	return chainID, head, nil
}

// Connect reads the contract's parameters.
func Connect(ctx context.Context, chain Chain, address common.Address, own keys.StakeID, now time.Time) (*Follower, error) {
	chainID, head, err := Reach(ctx, chain)
	if err != nil {
		return nil, err
	}
	chain = timedChain{chain}
	head, code, err := findCode(ctx, chain, address, head)
	switch {
	case err != nil:
		return nil, fmt.Errorf("read the contract: %w", err)
	case len(code) == 0 && now.Sub(blockTime(head)) <= syncedWithin:
		return nil, fmt.Errorf("%w: there is no code at %s on chain %d: check the address, and which chain the endpoint serves", ErrWrongContract, address, chainID)
	case len(code) == 0:
		return nil, fmt.Errorf("there is no code at %s as of block %d: the address is wrong, or the endpoint is still syncing", address, head.Number)
	}

	f := &Follower{chain: chain, address: address, own: own}
	if f.contract, err = contracts.NewStakingCaller(address, chain); err != nil {
		return nil, err
	}
	if f.events, err = contracts.NewStakingFilterer(address, nil); err != nil {
		return nil, err
	}
	parameters, err := staking.ReadParameters(&bind.CallOpts{Context: ctx, BlockNumber: head.Number}, chain, address)
	if errors.Is(err, staking.ErrNotStaking) {
		return nil, fmt.Errorf("%w: %w", ErrWrongContract, err)
	} else if err != nil {
		return nil, err
	}
	f.params = newParams(chainID, wire.NewNetworkID(chainID, address), parameters)
	f.params.Version, err = staking.ReadVersion(&bind.CallOpts{Context: ctx, BlockNumber: head.Number}, chain, address)
	if err != nil {
		return nil, err
	}
	return f, nil
}

// findCode returns the contract's code, and the head at which it was read. It tries several heads before it returns no
// code, since a back end may not have reached the deployment yet.
func findCode(ctx context.Context, chain Chain, address common.Address, first *types.Header) (head *types.Header, code []byte, err error) {
	head = first
	endpoint.Insist(ctx, func() bool {
		code, err = chain.CodeAt(ctx, address, head.Number)
		if err != nil || len(code) > 0 {
			return true
		}
		if other, err := chain.HeaderByNumber(ctx, nil); err == nil && other.Number.Cmp(head.Number) > 0 {
			head = other
		}
		return false
	})
	return head, code, cmp.Or(err, ctx.Err())
}

// Params returns the network's parameters.
func (f *Follower) Params() Params { return f.params }

// Sync reads the contract at the head block. After an error the last View still holds.
func (f *Follower) Sync(ctx context.Context) (*View, error) {
	head, err := f.chain.HeaderByNumber(ctx, nil)
	if err != nil {
		return nil, fmt.Errorf("read the head block: %w", err)
	}
	if head.Hash() == f.head {
		return f.view, nil
	}
	if err := f.checkEndpoint(ctx, head); err != nil {
		return nil, err
	}
	if f.isOld(head) {
		return f.view, nil
	}

	at := &bind.CallOpts{Context: ctx, BlockNumber: head.Number}
	view, err := f.advance(at, head)
	if errors.Is(err, errDiverged) {
		if err := f.relist(at, head, errors.Is(err, errReorg)); err != nil {
			return nil, err
		}
		view, err = f.advance(at, head)
	}
	if err != nil {
		return nil, err
	}
	f.head, f.view = head.Hash(), view
	return view, nil
}

// isOld reports whether a head comes from a back end that is behind. The head after a reorg may be lower too, but it is
// newer.
func (f *Follower) isOld(head *types.Header) bool {
	return f.view != nil && head.Number.Uint64() < f.view.Head.Number && blockTime(head).Before(f.view.Head.Time)
}

// relist replaces the ledger with a fresh listing, and looks for the node's own slash again.
func (f *Follower) relist(at *bind.CallOpts, head *types.Header, reorg bool) (err error) {
	if f.ledger, err = f.list(at, head); err != nil {
		return err
	}
	last := f.ledger.block
	if f.view == nil {
		f.searchOwnSlash(at.Context, last)
	}
	f.covered = last - min(last, deepestLag)
	f.reviewOwnSlash(at.Context, last, reorg)
	return nil
}

// checkEndpoint notices a client that was swapped or wiped behind the same URL.
func (f *Follower) checkEndpoint(ctx context.Context, head *types.Header) error {
	chainID, err := f.chain.ChainID(ctx)
	switch {
	case err != nil:
		return fmt.Errorf("read the chain ID: %w", err)
	case chainID.Cmp(f.params.ChainID) != 0:
		return fmt.Errorf("the execution endpoint now serves chain %d, not %d as at the start: mend the endpoint, or restart the node if it was wrong then", chainID, f.params.ChainID)
	case f.view != nil && f.lastFixed(blockTime(head)) < f.view.newest().Epoch:
		return fmt.Errorf("the execution endpoint has fallen back to block %d", head.Number)
	}
	return nil
}

func (f *Follower) advance(at *bind.CallOpts, head *types.Header) (*View, error) {
	if f.ledger == nil {
		return nil, errDiverged
	}
	if err := f.catchUp(at.Context, head); err != nil {
		return nil, err
	}
	if err := f.matchCounts(at); err != nil {
		return nil, err
	}
	f.checkOwnSlash()

	headTime := blockTime(head)
	// Read one root more than the d accepted ones, to tell an expired root from an unknown one.
	view := &View{Head: staking.HeadOf(head), params: f.params, floor: f.floor(at.BlockNumber, headTime)}
	for epoch := f.params.epochAt(headTime).minus(f.params.AcceptedRoots); epoch <= f.lastFixed(headTime); epoch++ {
		snapshot, err := f.snapshot(at, epoch)
		if err != nil {
			return nil, err
		}
		view.snapshots = append(view.snapshots, snapshot)
	}
	view.index(f.ledger, f.own, f.view)
	view.ownSlashed = f.ownSlash != (Slash{}) && !view.ownLive
	if err := f.checkOffenders(at, view, headTime); err != nil {
		return nil, err
	}
	view.funded = f.ledger.share()
	return view, nil
}

// matchCounts compares the ledger with the contract's counts, to find a missing event. On a mismatch it first asks for
// the last blocks' events again, which costs less than a listing.
func (f *Follower) matchCounts(at *bind.CallOpts) error {
	size, err := f.contract.LeafCount(at)
	if err != nil {
		return fmt.Errorf("count stakes: %w", err)
	}
	live, err := f.contract.StakerCount(at)
	if err != nil {
		return fmt.Errorf("count stakes: %w", err)
	}
	matches := func() bool { return int(size) == len(f.ledger.leaves) && live == f.ledger.live() }
	endpoint.Insist(at.Context, func() bool {
		return matches() || f.ledger.applied == f.ledger.block || f.applyEvents(at.Context, f.ledger.block) != nil
	})
	if !matches() {
		return errDiverged
	}
	return nil
}

// snapshot reads a stake epoch's root, and checks it against the ledger unless that was done before.
func (f *Follower) snapshot(at *bind.CallOpts, epoch Epoch) (*Snapshot, error) {
	commitment, err := f.contract.CommitmentAt(at, uint64(epoch))
	if err != nil {
		return nil, fmt.Errorf("read the root of stake epoch %d: %w", epoch, err)
	}
	root, err := field.FromBig(commitment.Root)
	if err != nil {
		return nil, fmt.Errorf("read the root of stake epoch %d: %w", epoch, err)
	}
	snapshot := &Snapshot{Epoch: epoch, Root: staketree.Root(root), Stakers: uint64(commitment.Stakers), size: int(commitment.Size)}
	if snapshot.size > len(f.ledger.leaves) {
		return nil, errDiverged
	}
	if known := f.view.find(snapshot.Root); known != nil {
		snapshot.OwnPath = known.OwnPath
		return snapshot, nil
	}

	own := -1
	f.tree.Assign(snapshot.size, func(i int) field.Element {
		leaf := f.ledger.leaves[i]
		if !leaf.liveIn(epoch) {
			return field.Element{}
		}
		if leaf.id == f.own {
			own = i
		}
		return field.Element(leaf.id)
	})
	if f.tree.Root() != snapshot.Root {
		return nil, fmt.Errorf("%w in stake epoch %d", errDiverged, epoch)
	}
	if own >= 0 {
		path := f.tree.Path(uint32(own))
		snapshot.OwnPath = &path
	}
	return snapshot, nil
}

// floor returns the earliest stake epoch that it can be, by the head's time. That lets nodes which start before genesis
// use its stakes. After genesis it subtracts the skew tolerance, so that peers with slower clocks keep their roots.
func (f *Follower) floor(head *big.Int, headTime time.Time) Epoch {
	if head.Sign() > 0 {
		headTime = headTime.Add(-core.Skew(f.params.RoundLength))
	}
	return f.params.epochAt(headTime)
}

func (f *Follower) lastFixed(headTime time.Time) Epoch {
	return f.params.epochAt(headTime.Add(f.params.Freeze))
}

func blockTime(header *types.Header) time.Time { return time.Unix(int64(header.Time), 0) }
