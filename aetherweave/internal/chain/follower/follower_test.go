package follower

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/field"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/staketree"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/contracts"
	"github.com/aetherweave/aetherweave/internal/application/rig/testchain"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/staking"
)

const (
	epochLength = 1000 * time.Second
	freeze      = 100 * time.Second
	skew        = 15 * time.Second
)

func secret(i uint64) keys.StakeSk { return keys.StakeSk(field.FromUint64(i)) }
func id(i uint64) common.Hash      { return common.Hash(secret(i).ID()) }

// tap wraps the endpoint. It injects faults, and records all that it is asked.
type tap struct {
	Chain
	asked    strings.Builder
	listings int
	logs     func(ethereum.FilterQuery, []types.Log) ([]types.Log, error)
	reply    func([]byte) ([]byte, error)
	chainID  *big.Int
	head     *big.Int
}

func (t *tap) FilterLogs(ctx context.Context, query ethereum.FilterQuery) ([]types.Log, error) {
	fmt.Fprintf(&t.asked, "%x %v %v\n", query.Topics, query.FromBlock, query.ToBlock)
	logs, err := t.Chain.FilterLogs(ctx, query)
	if err == nil && t.logs != nil {
		return t.logs(query, logs)
	}
	return logs, err
}

func (t *tap) CallContract(ctx context.Context, call ethereum.CallMsg, block *big.Int) ([]byte, error) {
	fmt.Fprintf(&t.asked, "%x\n", call.Data)
	if strings.HasPrefix(string(call.Data), string(staking.ABI().Methods["leaves"].ID)) {
		t.listings++
	}
	output, err := t.Chain.CallContract(ctx, call, block)
	if err == nil && t.reply != nil {
		return t.reply(output)
	}
	return output, err
}

func (t *tap) ChainID(ctx context.Context) (*big.Int, error) {
	if t.chainID != nil {
		return t.chainID, nil
	}
	return t.Chain.ChainID(ctx)
}

func (t *tap) HeaderByNumber(ctx context.Context, number *big.Int) (*types.Header, error) {
	return t.Chain.HeaderByNumber(ctx, cmp.Or(number, t.head))
}

type rig struct {
	*testchain.Chain
	t        *testing.T
	tap      *tap
	follower *Follower
	genesis  time.Time
}

// newRig preloads stakes 1 and 2, and follows as the holder of own.
func newRig(t *testing.T, own uint64) *rig {
	p := contracts.DefaultParameters([32]byte{})
	p.EpochLength, p.FreezeLength = 1000, 100
	r := &rig{t: t, genesis: time.Now().Add(24 * time.Hour).Truncate(time.Second)}
	r.Chain = testchain.New(t, p, r.genesis, id(1), id(2))
	r.tap = &tap{Chain: r.RPC}
	var err error
	r.follower, err = Connect(t.Context(), r.tap, r.Address, secret(own).ID(), r.genesis)
	require.NoError(t, err)
	t.Cleanup(func() {
		require.NotContains(t, r.tap.asked.String(), id(own).Hex()[2:], "the endpoint learnt our stake")
	})
	return r
}

func (r *rig) startOf(epoch int) time.Time {
	return r.genesis.Add(time.Duration(epoch-1) * epochLength)
}

func (r *rig) sync() *View {
	view, err := r.follower.Sync(r.t.Context())
	require.NoError(r.t, err)
	return view
}

func (r *rig) syncAt(when time.Time) *View {
	r.MineAt(when)
	return r.sync()
}

func requireProves(t *testing.T, snapshot *Snapshot, own, stakers uint64) {
	require.Equal(t, stakers, snapshot.Stakers)
	require.NotNil(t, snapshot.OwnPath)
	node := field.Element(id(own))
	for level, sibling := range snapshot.OwnPath.Siblings {
		if snapshot.OwnPath.Index>>level&1 == 1 {
			node, sibling = sibling, node
		}
		node = field.Poseidon(node, sibling)
	}
	require.Equal(t, snapshot.Root, staketree.Root(node))
}

func refusal(view *View, root staketree.Root, now time.Time) wire.Refusal {
	_, refusal := view.CheckRoot(root, now)
	return refusal
}

func TestGenesisStakesAreActiveFromTheFirstBlockAndBefore(t *testing.T) {
	r := newRig(t, 2)
	view := r.sync()
	for _, now := range []time.Time{r.genesis, r.genesis.Add(-time.Hour)} {
		requireProves(t, view.Active(now), 2, 2)
		require.Equal(t, StakeActive, view.OwnStake(now))
	}
}

func TestAStakesLifeAndItsRoots(t *testing.T) {
	r := newRig(t, 3)
	require.Equal(t, StakeNone, r.sync().OwnStake(r.genesis))
	first := r.sync().Active(r.genesis).Root
	r.Deposit(id(3))
	require.Equal(t, StakePending, r.sync().OwnStake(r.genesis))

	// The next root is read in the freeze, and the clock alone moves on to it.
	view := r.syncAt(r.startOf(2).Add(-freeze))
	require.Len(t, view.Upcoming(r.Time()), 2)
	requireProves(t, view.Active(r.startOf(2)), 3, 3)
	second := view.Active(r.startOf(2)).Root
	require.Equal(t, first, view.Active(r.startOf(2).Add(-1)).Root)
	require.Equal(t, wire.UnknownRoot, refusal(view, second, r.startOf(2).Add(-skew-1)))
	require.Equal(t, wire.Accepted, refusal(view, second, r.startOf(2).Add(-skew)))

	r.MineAt(r.startOf(2))
	r.Unstake(id(3))
	r.Slash(common.Hash(secret(1)))
	require.Equal(t, StakeLeaving, r.sync().OwnStake(r.Time()))

	view = r.syncAt(r.startOf(3))
	require.Equal(t, StakeNone, view.OwnStake(r.Time()))
	require.EqualValues(t, 1, view.Stakers(r.Time()))
	require.Equal(t, wire.Accepted, refusal(view, first, r.startOf(3).Add(skew-1)))
	require.Equal(t, wire.ExpiredRoot, refusal(view, first, r.startOf(3).Add(skew)))
	require.Equal(t, wire.Accepted, refusal(view, second, r.startOf(4).Add(-1)))
	require.True(t, view.Holds(secret(1).ID(), r.Time()), "slashed, and still under an accepted root")
	require.False(t, view.Holds(secret(9).ID(), r.Time()))

	view = r.syncAt(r.startOf(4).Add(skew))
	require.False(t, view.Holds(secret(1).ID(), r.Time()))
	require.True(t, view.Holds(secret(2).ID(), r.Time()))
	require.Equal(t, 1, r.tap.listings, "events did the rest")

	// A stalled chain leaves the last roots in force.
	require.False(t, view.Stale(r.startOf(5).Add(-1)))
	require.True(t, view.Stale(r.startOf(50)))
	require.Equal(t, wire.Accepted, refusal(view, view.Active(r.Time()).Root, r.startOf(50)))
}

func TestFiftyDepositsInOneEpochInvalidateNothing(t *testing.T) {
	r := newRig(t, 1)
	before := r.sync().Active(r.genesis)
	for block := range uint64(5) {
		var ids []common.Hash
		for i := range uint64(10) {
			ids = append(ids, id(100+10*block+i))
		}
		r.Deposit(ids...)
		require.Equal(t, before, r.sync().Active(r.Time()))
	}
	view := r.syncAt(r.startOf(3).Add(-1))
	requireProves(t, view.Active(r.Time()), 1, 52)
	require.Equal(t, wire.Accepted, refusal(view, before.Root, r.Time()))
}

func TestCappedLogQueriesAreNarrowed(t *testing.T) {
	for name, tooMuch := range map[string]func(ethereum.FilterQuery, []types.Log) bool{
		"range":   func(q ethereum.FilterQuery, _ []types.Log) bool { return q.ToBlock.Uint64()-q.FromBlock.Uint64() >= 2 },
		"results": func(_ ethereum.FilterQuery, logs []types.Log) bool { return len(logs) > 1 },
		"always":  func(ethereum.FilterQuery, []types.Log) bool { return true },
	} {
		r := newRig(t, 7)
		r.sync()
		r.tap.logs = func(query ethereum.FilterQuery, logs []types.Log) ([]types.Log, error) {
			if tooMuch(query, logs) {
				return nil, errors.New("query exceeds the limit")
			}
			return logs, nil
		}
		for i := range uint64(5) {
			r.Deposit(id(3 + i))
		}
		requireProves(t, r.syncAt(r.startOf(2)).Active(r.startOf(2)), 7, 7)
		require.Equal(t, name == "always", r.tap.listings > 1, name)
	}
}

func TestWithoutLogsTheStakesAreListedOnlyWhenOneChanges(t *testing.T) {
	r := newRig(t, 2)
	r.tap.logs = func(ethereum.FilterQuery, []types.Log) ([]types.Log, error) { return nil, errors.New("no such method") }
	for range 5 {
		r.sync()
		r.Commit()
	}
	require.Equal(t, 1, r.tap.listings)
	require.ErrorContains(t, r.follower.LogsFault(), "no such method")
	r.Unstake(id(1))
	requireProves(t, r.syncAt(r.startOf(2)).Active(r.startOf(2)), 2, 1)
	require.Equal(t, 2, r.tap.listings)
}

func TestAMissingLogIsNoticed(t *testing.T) {
	for missing := range 3 {
		r := newRig(t, 2)
		r.sync()
		r.tap.logs = func(_ ethereum.FilterQuery, logs []types.Log) ([]types.Log, error) {
			return slices.DeleteFunc(logs, func(log types.Log) bool { return log.Topics[1] == []common.Hash{id(3), id(4), id(1)}[missing] }), nil
		}
		r.Deposit(id(3), id(4))
		r.Unstake(id(1))
		requireProves(t, r.syncAt(r.startOf(2)).Active(r.startOf(2)), 2, 3)
		require.Equal(t, 2, r.tap.listings)
	}
}

func TestAReorgThatSwapsADepositIsUndone(t *testing.T) {
	r := newRig(t, 2)
	parent := r.Commit()
	r.Deposit(id(3))
	r.sync()

	// The counts agree again afterwards, so only the root can tell.
	require.NoError(t, r.Fork(parent))
	r.DropPending()
	r.Deposit(id(4))
	view := r.syncAt(r.startOf(2))
	requireProves(t, view.Active(r.Time()), 2, 3)
	require.True(t, view.Holds(secret(4).ID(), r.Time()))
	require.False(t, view.Holds(secret(3).ID(), r.Time()))
}

func wrongCount(output []byte) []byte {
	if len(output) == 32 {
		output[31]++
	}
	return output
}

func TestAFailingEndpointIsNamedAndOutlived(t *testing.T) {
	r := newRig(t, 1)
	r.syncAt(r.startOf(2))
	for cause, fault := range map[string]tap{
		"out of order":       {reply: func([]byte) ([]byte, error) { return nil, errors.New("out of order") }},
		"empty string":       {reply: func([]byte) ([]byte, error) { return nil, nil }},
		"does not match":     {reply: func(output []byte) ([]byte, error) { return wrongCount(output), nil }},
		"now serves chain 5": {chainID: big.NewInt(5)},
		"fallen back":        {head: new(big.Int)},
	} {
		r.Commit()
		r.tap.reply, r.tap.chainID, r.tap.head = fault.reply, fault.chainID, fault.head
		_, err := r.follower.Sync(t.Context())
		require.ErrorContains(t, err, cause)
		r.tap.reply, r.tap.chainID, r.tap.head = nil, nil, nil
		requireProves(t, r.sync().Active(r.Time()), 1, 2)
	}
}

func TestAWrongAddressIsToldFromASyncingEndpoint(t *testing.T) {
	r := newRig(t, 1)
	hasher, err := r.Contract.Poseidon(nil)
	require.NoError(t, err)
	for _, address := range []common.Address{{1}, hasher} {
		_, err := Connect(t.Context(), r.RPC, address, keys.StakeID{}, r.genesis)
		require.ErrorIs(t, err, ErrWrongContract)
	}
	_, err = Connect(t.Context(), r.RPC, common.Address{1}, keys.StakeID{}, r.genesis.Add(time.Hour))
	require.ErrorContains(t, err, "still syncing")
	require.NotErrorIs(t, err, ErrWrongContract)
}

func TestAStakeThatHasLeftIsHeldUntilItIsClaimedOrSlashed(t *testing.T) {
	r := newRig(t, 9)
	r.Deposit(id(3))
	r.Unstake(id(1))
	r.Unstake(id(2))
	r.sync()
	view := r.syncAt(r.startOf(200))
	for _, left := range []uint64{1, 2} {
		require.True(t, view.Holds(secret(left).ID(), r.Time()), "past its release time, and still there to slash")
		require.False(t, view.Counts(secret(left).ID(), r.Time()))
	}
	require.True(t, view.Counts(secret(3).ID(), r.Time()))

	r.Claim(id(1))
	require.False(t, r.sync().Holds(secret(1).ID(), r.Time()))

	// A node that starts now has seen no event, and asks about the offenders that it knows.
	var err error
	r.follower, err = Connect(t.Context(), r.tap, r.Address, secret(9).ID(), r.Time())
	require.NoError(t, err)
	r.follower.Watch([]keys.StakeID{secret(1).ID(), secret(2).ID(), secret(9).ID()})
	view = r.sync()
	require.False(t, view.Holds(secret(1).ID(), r.Time()))
	require.True(t, view.Holds(secret(2).ID(), r.Time()))
	r.Slash(common.Hash(secret(2)))
	require.False(t, r.sync().Holds(secret(2).ID(), r.Time()))
}
