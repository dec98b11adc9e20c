package testbeacon

import (
	"context"
	"crypto/rand"
	"sync/atomic"
	"testing"
	"time"

	"github.com/OffchainLabs/prysm/v6/async/event"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/blockchain"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/cache"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/cache/depositsnapshot"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/db/filesystem"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/db/kv"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/execution"
	doublylinkedtree "github.com/OffchainLabs/prysm/v6/beacon-chain/forkchoice/doubly-linked-tree"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/operations/attestations"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/operations/blstoexec"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/operations/slashings"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/operations/voluntaryexits"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/startup"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/state/stategen"
	initialsync "github.com/OffchainLabs/prysm/v6/beacon-chain/sync/initial-sync"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/verification"
	"github.com/OffchainLabs/prysm/v6/config/params"
	"github.com/OffchainLabs/prysm/v6/consensus-types/interfaces"
	payloadattribute "github.com/OffchainLabs/prysm/v6/consensus-types/payload-attribute"
	"github.com/OffchainLabs/prysm/v6/consensus-types/primitives"
	enginev1 "github.com/OffchainLabs/prysm/v6/proto/engine/v1"
	"github.com/ethereum/go-ethereum/common"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/internal/foundation/base/wait"
)

// Node is Prysm's own blockchain, database, sidecar stores and libp2p host. Its initial sync has not been started.
type Node struct {
	Chain       *blockchain.Service
	P2P         *p2p.Service
	InitialSync *initialsync.Service
	DB          *kv.Store
	Blobs       *filesystem.BlobStorage
	Columns     *filesystem.DataColumnStorage
	Engine      *Engine

	forkChoice *countingForkChoice
	states     *stategen.State
}

// Engine stands in for the execution client, and finds every payload valid.
type Engine struct {
	execution.EngineCaller
	// PayloadTime is how long a payload takes to execute.
	PayloadTime time.Duration
	// Down makes every call fail, as it would if the client were not running.
	Down atomic.Bool
}

// NewPayload implements execution.EngineCaller.
func (e *Engine) NewPayload(ctx context.Context, payload interfaces.ExecutionData, _ []common.Hash, _ *common.Hash, _ *enginev1.ExecutionRequests) ([]byte, error) {
	if e.Down.Load() {
		return nil, errRefused
	}
	wait.For(ctx, e.PayloadTime)
	return payload.BlockHash(), ctx.Err()
}

// ForkchoiceUpdated implements execution.EngineCaller.
func (e *Engine) ForkchoiceUpdated(_ context.Context, heads *enginev1.ForkchoiceState, _ payloadattribute.Attributer) (*enginev1.PayloadIDBytes, []byte, error) {
	if e.Down.Load() {
		return nil, nil, errRefused
	}
	return nil, heads.HeadBlockHash, nil
}

type countingForkChoice struct {
	*doublylinkedtree.ForkChoice
	votes atomic.Int64
}

func (f *countingForkChoice) ProcessAttestation(ctx context.Context, voters []uint64, block [32]byte, target primitives.Epoch) {
	f.votes.Add(int64(len(voters)))
	f.ForkChoice.ProcessAttestation(ctx, voters, block, target)
}

// VotesInForkChoice counts the votes that fork choice has been given.
func (n *Node) VotesInForkChoice() int { return int(n.forkChoice.votes.Load()) }

// SavesHotStates reports whether a state that is not finalized would be written to the database.
func (n *Node) SavesHotStates(t *testing.T) bool {
	const savedSlot = 128
	state, err := n.Chain.HeadState(t.Context())
	require.NoError(t, err)
	require.NoError(t, state.SetSlot(savedSlot))
	var root [32]byte
	_, _ = rand.Read(root[:]) // it cannot fail
	require.NoError(t, n.states.SaveState(t.Context(), root, state))
	return n.DB.HasState(t.Context(), root)
}

type notifier struct{ feed event.Feed }

func (n *notifier) StateFeed() event.SubscriberSender { return &n.feed }

// NewNode returns a node that starts from genesis, or from one of the chain's checkpoints. It stops when the test ends.
func (c *Chain) NewNode(t *testing.T, from primitives.Slot) *Node {
	ctx := t.Context()
	n := &Node{forkChoice: &countingForkChoice{ForkChoice: doublylinkedtree.New()}, Engine: &Engine{}}
	c.openStores(t, n, from)
	states := stategen.New(n.DB, n.forkChoice)
	n.states = states
	finalized, err := states.StateByRoot(ctx, c.Blocks[from].Root())
	require.NoError(t, err)

	clocks, events, synced, checker := startup.NewClockSynchronizer(), &notifier{}, make(chan struct{}), &initialsync.SyncChecker{}
	// The host is never started, so it dials nobody.
	n.P2P, err = p2p.NewService(ctx, &p2p.Config{NoDiscovery: true, LocalIP: "127.0.0.1", DataDir: t.TempDir(), DB: n.DB, MaxPeers: 400})
	require.NoError(t, err)
	t.Cleanup(func() { _ = n.P2P.Host().Close() })

	deposits, err := depositsnapshot.New()
	require.NoError(t, err)
	pool, votes := attestations.NewPool(), cache.NewAttestationCache()
	voting, err := attestations.NewService(ctx, &attestations.Config{Pool: pool, Cache: votes})
	require.NoError(t, err)
	n.Chain, err = blockchain.NewService(ctx,
		blockchain.WithDatabase(n.DB), blockchain.WithBlobStorage(n.Blobs), blockchain.WithDataColumnStorage(n.Columns),
		blockchain.WithForkChoiceStore(n.forkChoice), blockchain.WithStateGen(states), blockchain.WithFinalizedStateAtStartUp(finalized),
		blockchain.WithExecutionEngineCaller(n.Engine), blockchain.WithP2PBroadcaster(n.P2P), blockchain.WithStateNotifier(events),
		blockchain.WithClockSynchronizer(clocks), blockchain.WithSyncComplete(synced), blockchain.WithSyncChecker(checker),
		blockchain.WithAttestationPool(pool), blockchain.WithAttestationCache(votes), blockchain.WithAttestationService(voting),
		blockchain.WithExitPool(voluntaryexits.NewPool()), blockchain.WithSlashingPool(slashings.NewPool()), blockchain.WithBLSToExecPool(blstoexec.NewPool()),
		blockchain.WithDepositCache(deposits), blockchain.WithPayloadIDCache(cache.NewPayloadIDCache()),
		blockchain.WithTrackedValidatorsCache(cache.NewTrackedValidatorsCache()),
	)
	require.NoError(t, err)

	verifiers := verification.NewInitializerWaiter(clocks, n.forkChoice, states)
	n.InitialSync = initialsync.NewService(ctx, &initialsync.Config{
		P2P: n.P2P, DB: n.DB, Chain: n.Chain, StateNotifier: events, ClockWaiter: clocks, InitialSyncComplete: synced,
		BlobStorage: n.Blobs, DataColumnStorage: n.Columns,
	}, initialsync.WithVerifierWaiter(verifiers), initialsync.WithSyncChecker(checker))
	require.NoError(t, n.Chain.StartFromSavedState(finalized))
	// Wait for the trusted setup to load. That takes seconds, and must not count as part of a sync.
	_, err = verifiers.WaitForInitializer(ctx)
	require.NoError(t, err)
	return n
}

func (c *Chain) openStores(t *testing.T, n *Node, from primitives.Slot) {
	ctx, retention := t.Context(), params.BeaconConfig().MinEpochsForBlobsSidecarsRequest
	var err error
	n.Blobs, err = filesystem.NewBlobStorage(filesystem.WithBasePath(t.TempDir()), filesystem.WithBlobRetentionEpochs(retention))
	require.NoError(t, err)
	n.Blobs.WarmCache()
	n.Columns, err = filesystem.NewDataColumnStorage(ctx, filesystem.WithDataColumnBasePath(t.TempDir()), filesystem.WithDataColumnRetentionEpochs(retention))
	require.NoError(t, err)
	n.DB, err = kv.NewKVStore(ctx, t.TempDir())
	require.NoError(t, err)
	t.Cleanup(func() { _ = n.DB.Close() })
	require.NoError(t, n.DB.SaveGenesisData(ctx, c.Genesis.Copy()))
	if from == 0 {
		return
	}
	state, err := c.States[from].MarshalSSZ()
	require.NoError(t, err)
	block, err := c.Blocks[from].MarshalSSZ()
	require.NoError(t, err)
	require.NoError(t, n.DB.SaveOrigin(ctx, state, block))
}
