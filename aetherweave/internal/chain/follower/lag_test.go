package follower

import (
	"errors"
	"math/rand/v2"
	"sync/atomic"
	"testing"

	"github.com/ethereum/go-ethereum"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/ethclient"
	"github.com/stretchr/testify/require"
)

// through puts a gateway before the chain. The client is go-ethereum's plain one, as a library's user would pass it.
func (r *rig) through(lag func(method string) uint64) {
	client, err := ethclient.Dial(r.BackEnds(lag))
	require.NoError(r.t, err)
	r.tap.Chain = client
}

// restart gives the new follower what the old one would have saved.
func (r *rig) restart() {
	old := r.follower
	var err error
	r.follower, err = Connect(r.t.Context(), r.tap, r.Address, old.own, r.Time())
	require.NoError(r.t, err)
	r.follower.Recall(old.OwnSlash())
}

func (r *rig) mine(blocks int) {
	for range blocks {
		r.Commit()
	}
}

func (r *rig) ownStake() StakeState { return r.sync().OwnStake(r.Time()) }

func TestAGatewayWithBackEndsThatAreBehindFailsNoSyncAndCostsNoListing(t *testing.T) {
	t.Parallel()
	r := newRig(t, 3)
	random := rand.New(rand.NewPCG(1, 1))
	r.through(func(string) uint64 { return []uint64{0, 0, 1, 3}[random.IntN(4)] })
	r.mine(3)
	var highest uint64
	for i := range uint64(12) {
		r.Deposit(id(3 + i))
		for range 3 {
			view := r.sync()
			require.GreaterOrEqual(t, view.Head.Number, highest)
			highest = view.Head.Number
		}
	}
	r.MineAt(r.startOf(2))
	r.mine(3)
	requireProves(t, r.sync().Active(r.Time()), 3, 14)
	require.Equal(t, 1, r.tap.listings)
}

func TestEventsThatChangeNoCountAreFoundAfterABackEndHasLeftThemOut(t *testing.T) {
	t.Parallel()
	r := newRig(t, 1)
	var lag atomic.Uint64
	r.through(func(method string) uint64 { return map[string]uint64{"eth_getLogs": lag.Load()}[method] })
	r.Unstake(id(1))
	r.Unstake(id(2))
	r.syncAt(r.startOf(200))

	lag.Store(2)
	r.Claim(id(2))
	r.Slash(common.Hash(secret(1)))
	require.Equal(t, StakeNone, r.ownStake())
	r.mine(2)
	require.Equal(t, StakeSlashed, r.ownStake())
	require.False(t, r.sync().Holds(secret(2).ID(), r.Time()))

	lag.Store(3)
	r.restart()
	require.Equal(t, StakeSlashed, r.ownStake(), "an answer without the slash does not undo it")
}

func TestAContractThatOneBackEndLacksIsNotCalledWrong(t *testing.T) {
	t.Parallel()
	r := newRig(t, 1)
	p, err := r.Contract.Parameters(nil)
	require.NoError(t, err)
	p.StartTime = 0
	r.DeployFirstVersion(p)
	var requests atomic.Uint64
	r.through(func(string) uint64 { return min(requests.Add(1)%3, 1) })
	for offset := range uint64(3) {
		requests.Store(offset)
		r.restart()
	}
}

// capLogs has the endpoint refuse a long range, so that only the follower's memory can know of an old slash.
func (r *rig) capLogs() {
	r.tap.logs = func(query ethereum.FilterQuery, logs []types.Log) ([]types.Log, error) {
		if query.ToBlock.Uint64()-query.FromBlock.Uint64() >= 10 {
			return nil, errors.New("query exceeds the limit")
		}
		return logs, nil
	}
}

func TestASlashIsKnown200BlocksLater(t *testing.T) {
	t.Parallel()
	r := newRig(t, 1)
	r.Slash(common.Hash(secret(1)))
	r.mine(200)
	require.Equal(t, StakeSlashed, r.ownStake(), "found, though the node was down")

	r.capLogs()
	queriesAfterRestart := func() string {
		r.tap.asked.Reset()
		r.restart()
		r.sync()
		return r.tap.asked.String()
	}
	slashed := queriesAfterRestart()
	require.Equal(t, StakeSlashed, r.ownStake(), "remembered")

	r.through(func(string) uint64 { return 201 })
	r.restart()
	r.sync()
	r.tap.Chain = r.RPC
	r.restart()
	require.Equal(t, StakeSlashed, r.ownStake(), "an endpoint that was syncing has not erased it")

	r.follower.Recall(Slash{})
	require.Equal(t, slashed, queriesAfterRestart(), "the memory shows in no query")
	require.Equal(t, StakeLeaving, r.ownStake())
}

func TestASlashThatWasUndoneWhileTheNodeWasDownIsForgotten(t *testing.T) {
	t.Parallel()
	r := newRig(t, 1)
	parent := r.Commit()
	r.Slash(common.Hash(secret(1)))
	require.Equal(t, StakeSlashed, r.ownStake())
	require.NoError(t, r.Fork(parent))
	r.DropPending()
	r.MineAt(r.startOf(2))
	r.Unstake(id(1))
	r.mine(200)
	r.restart()
	require.Equal(t, StakeLeaving, r.ownStake())
	require.Zero(t, r.follower.OwnSlash())
}
