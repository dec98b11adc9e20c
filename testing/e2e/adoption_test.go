//go:build long

package e2e

import (
	"fmt"
	"math/big"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/ethereum/go-ethereum/crypto/kzg4844"
	"github.com/ethereum/go-ethereum/p2p/enr"
	"github.com/holiman/uint256"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/internal/application/service/statusapi"
	"github.com/aetherweave/aetherweave/testing/devnet"
)

func TestStockPrysmPeersAndFinalizesWithHybridNodes(t *testing.T) {
	net := launch(t, "--nodes", "3", "--stock", "2", "--spares", "1")
	net.untilAll("all five are peers, and have finalized", net.Nodes, func(o devnet.Observation) bool { return o.Peers == 4 && o.Finalized > 0 })
	for _, node := range net.Nodes[:3] {
		s := node.Observe(t.Context()).Status
		require.Equal(t, "hybrid", s.Discovery)
		require.Equal(t, []int{2, 2}, []int{s.PrivateTable, s.Overlay}, "stock nodes take no place in the overlay")
	}

	// A node that is told of a stock node alone learns AetherWeave contacts through discv5.
	joiner := net.Spares[0]
	stock, _ := identity(t, net.Nodes[3])
	start(t, joiner.EthArgv...)
	start(t, withFlag(joiner.Argv, "bootstrap-node", stock.String())...)
	net.untilAll("it has found the stakers", []devnet.Node{joiner}, func(o devnet.Observation) bool { return o.Status.Overlay == 3 && o.Finalized > 0 })
}

func TestAGuestFollowsAndARestartedNodeNeedsNoContact(t *testing.T) {
	net := launch(t, "--guests", "1")
	stakers, guest := net.Nodes[:4], net.Nodes[4]
	net.untilAll("all have finalized", net.Nodes, func(o devnet.Observation) bool { return o.Peers == 4 && o.Finalized > 0 })
	require.Equal(t, 4, guest.Observe(t.Context()).Status.Overlay)
	for _, node := range stakers {
		s := node.Observe(t.Context()).Status
		require.Equal(t, []int{3, 3, 3}, []int{s.GossipTable, s.PrivateTable, s.Overlay})
	}

	// Node 3's only contact is node 0. Once the others have forgotten both, nobody will call it.
	kill(t, stakers[0].PID)
	kill(t, stakers[3].PID)
	net.untilAll("their records have expired", stakers[1:3], func(o devnet.Observation) bool { return o.Status.GossipTable == 1 })
	head := stakers[1].Observe(t.Context()).HeadSlot
	start(t, stakers[3].Argv...)
	net.untilAll("node 3 has rejoined", stakers[1:], func(o devnet.Observation) bool {
		return o.Status.Requesting && o.Status.PrivateTable == 2 && o.Status.Denied == 0 && o.Finalized > head/8
	})
}

func TestTheChainCrossesFuluAndABlobForkWithBlobs(t *testing.T) {
	net := launch(t, "--fulu", "--nodes", "3", "--spares", "1")
	client := net.client()
	forkOf := func(node devnet.Node) (digest [4]byte, custody uint64) {
		record, _ := identity(t, node)
		var fork []byte
		require.NoError(t, record.Load(enr.WithEntry("eth2", &fork)))
		require.NoError(t, record.Load(enr.WithEntry("cgc", &custody)))
		return [4]byte(fork), custody
	}
	electra, _ := forkOf(net.Nodes[0])

	key, err := crypto.LoadECDSA(net.Wallet)
	require.NoError(t, err)
	chainID, err := client.ChainID(t.Context())
	require.NoError(t, err)
	var withBlobs []uint64
	hasBlob := func(slot uint64) bool {
		blobs, err := statusapi.Get[struct{ Data []string }](t.Context(), fmt.Sprint(net.Nodes[2].BeaconAPI, "/eth/v1/beacon/blobs/", slot))
		return err == nil && len(blobs.Data) == 1
	}
	sendBlob := func(nonce uint64, version byte) {
		blob := kzg4844.Blob{1: byte(nonce + 1)}
		commitment, err := kzg4844.BlobToCommitment(&blob)
		require.NoError(t, err)
		proof, err := kzg4844.ComputeBlobProof(&blob, commitment)
		require.NoError(t, err)
		sidecar := types.NewBlobTxSidecar(types.BlobSidecarVersion0, []kzg4844.Blob{blob}, []kzg4844.Commitment{commitment}, []kzg4844.Proof{proof})
		if version == types.BlobSidecarVersion1 {
			require.NoError(t, sidecar.ToV1())
		}
		price := uint256.NewInt(100e9)
		tx := types.MustSignNewTx(key, types.LatestSignerForChainID(chainID), &types.BlobTx{
			ChainID: uint256.MustFromBig(chainID), Nonce: nonce, Gas: 21_000, GasTipCap: price, GasFeeCap: price, BlobFeeCap: price,
			BlobHashes: sidecar.BlobHashes(), Sidecar: sidecar,
		})
		require.NoError(t, client.SendTransaction(t.Context(), tx))

		var slot uint64
		net.until(fmt.Sprint("blob ", nonce, " is in a block that another node has too"), func() bool {
			receipt, err := client.TransactionReceipt(t.Context(), tx.Hash())
			if err != nil {
				return false
			}
			header, err := client.HeaderByNumber(t.Context(), new(big.Int).Set(receipt.BlockNumber))
			require.NoError(t, err)
			slot = (header.Time - uint64(net.GenesisTime)) / 2
			return hasBlob(slot)
		})
		withBlobs = append(withBlobs, slot)
		require.Equal(t, version == types.BlobSidecarVersion1, slot >= 32)
	}

	net.untilAll("the chain has begun", net.Nodes, func(o devnet.Observation) bool { return o.HeadSlot > 1 && o.Peers == 2 })
	sendBlob(0, types.BlobSidecarVersion0)
	net.untilAll("Fulu has begun", net.Nodes, func(o devnet.Observation) bool { return o.HeadSlot > 36 })
	sendBlob(1, types.BlobSidecarVersion1)
	fulu, _ := forkOf(net.Nodes[0])

	// This node has not been told of the blob fork.
	joiner := net.Spares[0]
	configFlag := slices.IndexFunc(joiner.Argv, func(arg string) bool { return strings.HasPrefix(arg, "--chain-config-file=") })
	config, err := os.ReadFile(strings.TrimPrefix(joiner.Argv[configFlag], "--chain-config-file="))
	require.NoError(t, err)
	outdated := filepath.Join(t.TempDir(), "config.yml")
	before, _, _ := strings.Cut(string(config), "BLOB_SCHEDULE")
	require.NoError(t, os.WriteFile(outdated, []byte(before), 0o600))
	uninformed := withFlag(withFlag(joiner.Argv, "chain-config-file", outdated), "datadir", t.TempDir())
	start(t, joiner.EthArgv...)
	behind := start(t, withFlag(uninformed, "aetherweave-rpc", net.Nodes[0].EthRPC)...)
	net.untilAll("it says that its peers announce a fork", []devnet.Node{joiner}, func(o devnet.Observation) bool {
		return strings.Contains(o.Status.Problems["fork"], "at epoch 2 ")
	})
	behind.interrupt(t)

	net.untilAll("the blob fork has begun", net.Nodes, func(o devnet.Observation) bool { return o.HeadSlot > 68 })
	sendBlob(2, types.BlobSidecarVersion1)
	for _, node := range net.Nodes {
		digest, custody := forkOf(node)
		require.NotContains(t, [][4]byte{electra, fulu}, digest)
		require.Empty(t, node.Observe(t.Context()).Status.Problems["fork"])
		require.EqualValues(t, 128, custody)
	}

	// A node that joins now has one overlay peer, and only its own few columns to keep. Its search finds the other
	// peers.
	modest := slices.DeleteFunc(withFlag(joiner.Argv, "aetherweave-degree", "1"), func(arg string) bool { return arg == "--subscribe-all-data-subnets" })
	late := start(t, modest...)
	net.untilAll("it has synced, and has found subnet peers", []devnet.Node{joiner}, func(o devnet.Observation) bool {
		return !o.Syncing && o.HeadSlot > withBlobs[2] && o.Status.Overlay == 1 && o.Status.Peers.Subnet > 0
	})
	sendBlob(3, types.BlobSidecarVersion1)
	for _, slot := range withBlobs[1:] {
		net.until(fmt.Sprint("it has its columns of slot ", slot), func() bool {
			columns, err := statusapi.Get[struct{ Data []any }](t.Context(), fmt.Sprint(joiner.BeaconAPI, "/eth/v1/debug/beacon/data_column_sidecars/", slot))
			return err == nil && len(columns.Data) >= 4
		})
	}
	late.interrupt(t)

	// A restarted node must pass the fork filter with the others' new records, and they with its.
	kill(t, net.Nodes[2].PID)
	// It has only its peers to get the blobs and the columns from again.
	for _, sidecars := range []string{"blobs", "data-columns"} {
		dir := filepath.Join(filepath.Dir(net.Nodes[2].Log), "beacon", sidecars)
		require.DirExists(t, dir)
		require.NoError(t, os.RemoveAll(dir))
	}
	start(t, net.Nodes[2].Argv...)
	for _, slot := range withBlobs {
		net.until(fmt.Sprint("it has synced the blob of slot ", slot), func() bool { return hasBlob(slot) })
	}
	net.untilAll("a Fulu epoch is final", net.Nodes, func(o devnet.Observation) bool { return o.Status.Overlay == 2 && o.Finalized >= 2 })
}
