package prysmsync

import (
	"log/slog"
	"slices"
	"testing"
	"time"

	"github.com/OffchainLabs/prysm/v6/consensus-types/blocks"
	"github.com/OffchainLabs/prysm/v6/consensus-types/primitives"
	ethpb "github.com/OffchainLabs/prysm/v6/proto/prysm/v1alpha1"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/sirupsen/logrus"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"

	"github.com/aetherweave/aetherweave/beacon-chain/internal/catchup"
	"github.com/aetherweave/aetherweave/internal/application/rig/testbeacon"
)

// The recorded chain has blobs in its first epoch, and data columns from its second.
const fuluSlot, lastSlot = 32, 40

// hung is a timeout that only ends a test that has hung. No test measures time with it.
const hung = 3 * time.Minute

type importer struct {
	*syncing
	t     *testing.T
	chain *testbeacon.Chain
}

func newImporter(t *testing.T, chain *testbeacon.Chain, from primitives.Slot) *importer {
	node := chain.NewNode(t, from)
	n := &importer{syncing: newSyncing(t, node, chain.NewNetwork(t, node, testbeacon.Link{}, 0), slog.New(slog.DiscardHandler)), t: t, chain: chain}
	var err error
	n.sync.chain.clock, err = n.sync.clocks.WaitForClock(t.Context())
	require.NoError(t, err)
	require.NoError(t, n.sync.fetcher.prepare(t.Context()))
	return n
}

// fetch adds a peer like the given one, and requests the blocks from the node's head up to a slot from it.
func (n *importer) fetch(like testbeacon.Peer, upTo primitives.Slot) (peer.ID, *catchup.Segment, error) {
	like.Custody = 128
	id := n.Add(1, like)[0]
	segment, err := n.sync.fetcher.FetchBlocks(n.t.Context(), id, catchup.Range{From: n.Chain.HeadSlot() + 1, To: upTo + 1}, &catchup.Meter{})
	return id, segment, err
}

// complete returns a segment with all of its sidecars.
func (n *importer) complete(like testbeacon.Peer, upTo primitives.Slot) *catchup.Segment {
	id, segment, err := n.fetch(like, upTo)
	require.NoError(n.t, err)
	for missing := segment.Missing(); len(missing) > 0; missing = segment.Missing() {
		if missing[0] == catchup.AllBlobs {
			missing = missing[:1]
		}
		require.NoError(n.t, segment.FetchSidecars(n.t.Context(), id, missing, &catchup.Meter{}))
	}
	return segment
}

func (n *importer) sidecarsOf(block blocks.ROBlock) uint64 {
	if n.Blobs.Summary(block.Root()).HasIndex(0) {
		return 1
	}
	return n.Columns.Summary(block.Root()).Count()
}

// altered returns the chain up to a slot whose block a validator has changed and signed.
func (n *importer) altered(slot primitives.Slot, change func(*ethpb.BeaconBlockElectra)) []blocks.ROBlock {
	message, err := n.chain.Blocks[slot].Block().Proto()
	require.NoError(n.t, err)
	block := proto.Clone(message).(*ethpb.BeaconBlockElectra)
	change(block)
	signed, err := n.chain.Sign(block)
	require.NoError(n.t, err)
	return append(slices.Clone(n.chain.Blocks[:slot]), signed)
}

// The subtests share one recording. Each begins at genesis, or at the first block of Fulu.
func TestTheImportPath(t *testing.T) {
	logrus.SetLevel(logrus.FatalLevel)
	// Finality is so far behind the clock that Prysm saves hot states.
	shape := testbeacon.Shape{Slots: lastSlot, Age: 3300, FuluEpoch: 1, PayloadBytes: 1000, Blobs: 1, Voters: 1, Checkpoints: []primitives.Slot{fuluSlot}}
	chain := testbeacon.Record(t, shape)
	everywhere := func(name string, test func(t *testing.T, n *importer, next primitives.Slot)) {
		t.Run(name+" with blobs", func(t *testing.T) { test(t, newImporter(t, chain, 0), 1) })
		t.Run(name+" with columns", func(t *testing.T) { test(t, newImporter(t, chain, fuluSlot), fuluSlot+1) })
	}

	everywhere("an invalid block is its sender's fault and leaves no sidecars", func(t *testing.T, n *importer, next primitives.Slot) {
		outOfTurn := n.altered(next, func(block *ethpb.BeaconBlockElectra) { block.ProposerIndex = (block.ProposerIndex + 1) % 64 })
		wrongState := n.altered(next, func(block *ethpb.BeaconBlockElectra) { block.StateRoot = make([]byte, 32) })
		for _, forged := range [][]blocks.ROBlock{outOfTurn, wrongState} {
			for _, finalized := range []primitives.Slot{0, lastSlot} {
				segment := n.complete(testbeacon.Peer{Blocks: forged}, next)
				n.Engine.Down.Store(true)
				require.ErrorIs(t, segment.Import(t.Context(), finalized), catchup.ErrInvalid, "whichever fails first")
				n.Engine.Down.Store(false)
				require.ErrorIs(t, segment.Import(t.Context(), finalized), catchup.ErrInvalid)
				require.Zero(t, n.sidecarsOf(forged[next]))
			}
		}

		// A real block under another's signature is refused before its sidecars are asked for.
		copied, err := chain.Blocks[next].Copy()
		require.NoError(t, err)
		signature := outOfTurn[next].Signature()
		copied.SetSignature(signature[:])
		resigned, err := blocks.NewROBlock(copied)
		require.NoError(t, err)
		_, _, err = n.fetch(testbeacon.Peer{Blocks: append(slices.Clone(chain.Blocks[:next]), resigned)}, next)
		require.ErrorIs(t, err, catchup.ErrInvalid)

		copied, err = chain.Blocks[next].Copy()
		require.NoError(t, err)
		copied.SetProposerIndex(1 << 40)
		byNobody, err := blocks.NewROBlock(copied)
		require.NoError(t, err)
		_, _, err = n.fetch(testbeacon.Peer{Blocks: append(slices.Clone(chain.Blocks[:next]), byNobody)}, next)
		require.ErrorIs(t, err, errUnknownProposer)

		_, segment, err := n.fetch(testbeacon.Peer{}, next+1)
		require.NoError(t, err)
		for conduct, cause := range map[testbeacon.Conduct]error{
			testbeacon.ForgesSidecars: catchup.ErrInvalid, testbeacon.SendsOneChunk: catchup.ErrIncomplete, testbeacon.AnswersNothing: catchup.ErrIncomplete,
		} {
			liar := n.Add(1, testbeacon.Peer{Conduct: conduct, Custody: 128})[0]
			require.ErrorIs(t, segment.FetchSidecars(t.Context(), liar, segment.Missing(), &catchup.Meter{}), cause)
		}

		// None of that keeps the real blocks out, and the execution client's failure is nobody's fault.
		segment = n.complete(testbeacon.Peer{}, next+1)
		n.Engine.Down.Store(true)
		err = segment.Import(t.Context(), lastSlot)
		require.Error(t, err)
		require.NotErrorIs(t, err, catchup.ErrInvalid)
		n.Engine.Down.Store(false)
		require.NoError(t, segment.Import(t.Context(), lastSlot))
		require.Equal(t, next+1, n.Chain.HeadSlot())
		require.Positive(t, n.sidecarsOf(chain.Blocks[next]))
	})

	t.Run("without finality fork choice gets the votes and hot states are saved", func(t *testing.T) {
		n := newImporter(t, chain, 0)
		require.NoError(t, n.complete(testbeacon.Peer{}, 4).Import(t.Context(), lastSlot))
		require.Zero(t, n.VotesInForkChoice(), "a batch gives it none")
		require.False(t, n.SavesHotStates(t))
		require.NoError(t, n.complete(testbeacon.Peer{}, 8).Import(t.Context(), 0))
		require.Equal(t, 4, n.VotesInForkChoice())
		require.True(t, n.SavesHotStates(t))
	})

	t.Run("columns that nobody sent are rebuilt", func(t *testing.T) {
		n := newImporter(t, chain, fuluSlot)
		id, segment, err := n.fetch(testbeacon.Peer{}, fuluSlot+1)
		require.NoError(t, err)
		own := segment.Missing()
		others, needed := segment.Substitutes()
		others = slices.DeleteFunc(others, func(column catchup.Column) bool { return slices.Contains(own, column) })
		require.NoError(t, segment.FetchSidecars(t.Context(), id, others[:needed], &catchup.Meter{}))
		require.Empty(t, segment.Missing())
		require.NoError(t, segment.Import(t.Context(), 0))
		stored, err := n.Columns.Get(segment.Last.Root, nil)
		require.NoError(t, err)
		expected, err := chain.ColumnSidecars(chain.Blocks[fuluSlot+1], own)
		require.NoError(t, err)
		require.Len(t, stored, len(own))
		for i, sidecar := range stored {
			require.Equal(t, expected[slices.Index(own, sidecar.Index)].Column, stored[i].Column)
		}
	})

	t.Run("no block is imported on too few columns after the custody has grown", func(t *testing.T) {
		n := newImporter(t, chain, fuluSlot)
		segment := n.complete(testbeacon.Peer{}, fuluSlot+2)
		_, _, err := n.P2P.UpdateCustodyInfo(fuluSlot, 16)
		require.NoError(t, err)
		require.ErrorIs(t, segment.Import(t.Context(), lastSlot), catchup.ErrOutdated)
		require.NoError(t, n.complete(testbeacon.Peer{}, fuluSlot+2).Import(t.Context(), lastSlot))
		require.EqualValues(t, 16, n.sidecarsOf(chain.Blocks[fuluSlot+2]))
	})

	t.Run("a block from gossip that waits for its columns gets them", func(t *testing.T) {
		n := newImporter(t, chain, fuluSlot)
		block, segment := chain.Blocks[fuluSlot+1], n.complete(testbeacon.Peer{}, fuluSlot+2)
		gossiped := make(chan error, 1)
		go func() { gossiped <- n.Chain.ReceiveBlock(t.Context(), block, block.Root(), nil) }()
		require.Eventually(t, func() bool { return n.Chain.BlockBeingSynced(block.Root()) }, hung, time.Millisecond)
		require.Eventually(t, func() bool { return segment.Import(t.Context(), 0) == nil }, hung, time.Millisecond)
		require.NoError(t, <-gossiped)
		require.True(t, n.Chain.InForkchoice(segment.Last.Root))
	})

	t.Run("a sync crosses Fulu among liars and scores only the forger", func(t *testing.T) {
		n := newImporter(t, chain, 0)
		forger := n.choose(n.Add(1, testbeacon.Peer{Conduct: testbeacon.ForgesSidecars, Custody: 128}))[0]
		others := n.choose(slices.Concat(n.Add(1, testbeacon.Peer{Conduct: testbeacon.AnswersNothing, Custody: 128}), n.Add(3, testbeacon.Peer{Custody: 1})))
		others = append(others, n.Add(2, testbeacon.Peer{Custody: 128})...)
		inBackground(t, n.sync.Run)
		require.Eventually(t, func() bool { return n.Chain.HeadSlot() == lastSlot }, hung, 10*time.Millisecond)
		for _, block := range chain.Blocks[1:] {
			require.Positive(t, n.sidecarsOf(block))
		}
		faults := func(id peer.ID) int {
			count, err := n.P2P.Peers().Scorers().BadResponsesScorer().Count(id)
			require.NoError(t, err)
			return count
		}
		require.Positive(t, faults(forger))
		for _, id := range others {
			require.Zero(t, faults(id))
		}
		require.Zero(t, n.OverLimit.Load())
		require.True(t, n.InitialSync.Syncing(), "its head is old")
		require.Error(t, n.InitialSync.Status())
	})

	t.Run("the checkpoint's own columns are fetched", func(t *testing.T) {
		n := newImporter(t, chain, fuluSlot)
		n.Add(1, testbeacon.Peer{Custody: 128})
		n.sync.fetcher.completeOrigin(t.Context(), slog.New(slog.DiscardHandler))
		require.EqualValues(t, 8, n.sidecarsOf(chain.Blocks[fuluSlot]))

		_, found, err := n.sync.fetcher.originBlock(t.Context())
		require.NoError(t, err)
		require.True(t, found)
		require.NoError(t, n.DB.Close())
		_, _, err = n.sync.fetcher.originBlock(t.Context())
		require.Error(t, err, "a database that fails has not been pruned")
	})
}
