//go:build long

package e2e

import (
	"encoding/json"
	"math/big"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/ethereum/go-ethereum/ethclient"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/contracts"
	"github.com/aetherweave/aetherweave/testing/devnet"
)

func (net *network) client() *ethclient.Client {
	client, err := ethclient.Dial(net.Nodes[0].EthRPC)
	require.NoError(net.t, err)
	net.t.Cleanup(client.Close)
	return client
}

func TestACheaterIsSlashedWhileTheChainFinalizesAndTheDashboardShowsIt(t *testing.T) {
	net := launch(t, "--cheaters", "1", "--guests", "1")
	scraper := net.scrape()
	net.requireCheaterIsDeniedAndSlashed()
	net.requireMonitoringShowsCheater(scraper)
}

func (net *network) requireCheaterIsDeniedAndSlashed() {
	t, honest, cheater := net.t, net.Nodes[:4], net.Nodes[4]
	net.untilAll("the cheater is in every overlay", honest, func(o devnet.Observation) bool { return o.Status.Overlay == 4 })

	var denied uint64
	net.untilAll("every honest node denies it", honest, func(o devnet.Observation) bool {
		denied = o.Status.Round
		return o.Status.Denied == 1
	})
	log, err := os.ReadFile(cheater.Log)
	require.NoError(t, err)
	cheated, err := strconv.ParseUint(string(regexp.MustCompile(`Sending two batches.*round=(\d+)`).FindSubmatch(log)[1]), 10, 64)
	require.NoError(t, err)
	t.Logf("it cheated in round %d, and was denied by round %d", cheated, denied)
	require.Less(t, denied-cheated, uint64(3))
	net.untilAll("it is out of their tables, and their peers are each other and the guest", honest, func(o devnet.Observation) bool {
		return o.Status.GossipTable == 3 && o.Status.PrivateTable == 3 && o.Status.Overlay == 3 && o.Peers == 4
	})

	contract, err := contracts.NewStakingCaller(net.Contract, net.client())
	require.NoError(t, err)
	slashed := func(node devnet.Node) bool {
		slashed, err := contract.IsSlashed(nil, common.HexToHash(node.StakeID).Big())
		require.NoError(t, err)
		return slashed
	}
	net.until("its stake is slashed", func() bool { return slashed(cheater) })
	epoch := honest[0].Observe(t.Context()).HeadSlot / 8
	net.untilAll("the slash is final", honest, func(o devnet.Observation) bool { return o.Finalized > epoch })

	for _, node := range honest {
		require.False(t, slashed(node))
		require.False(t, node.Observe(t.Context()).Status.Alarm)
	}
	evidence := filepath.Join(t.TempDir(), "evidence.json")
	require.NoError(t, os.WriteFile(evidence, []byte(fetch(t, strings.Replace(honest[1].Status, "status", "evidence", 1))), 0o600))
	_, stderr, err := tool(t, "stake", "slash", "--rpc", honest[0].EthRPC, "--evidence", evidence, "--wallet", net.Wallet, "--yes")
	require.Error(t, err)
	require.Contains(t, stderr, "has been slashed")
}

func TestOneNodeJoinsColdStakesAndLeavesAndAnotherSyncsFromACheckpoint(t *testing.T) {
	net := launch(t, "--nodes", "3", "--spares", "2")
	net.requireJoinsColdStakesAndLeaves(net.Spares[0])
	net.requireSyncsFromACheckpointAndBackfills(net.Spares[1])
}

func (net *network) requireJoinsColdStakesAndLeaves(joiner devnet.Node) {
	t, old, client := net.t, net.Nodes, net.client()
	net.untilAll("the first stake epoch is past", old, func(o devnet.Observation) bool { return o.Status.Epoch > 1 && o.Finalized > 0 })

	// Its execution client knows only genesis, and its one contact is a multiaddr, not an ENR.
	start(t, joiner.EthArgv...)
	beacon := start(t, withFlag(joiner.Argv, "bootstrap-node", old[1].Observe(t.Context()).Status.Contact)...)
	net.untilAll("the new node has synced, and is protected", []devnet.Node{joiner}, func(o devnet.Observation) bool {
		return !o.Syncing && o.Status.Protected && o.Finalized > 0 && o.Status.Overlay == 3
	})
	net.untilAll("the others count it as a peer", old, func(o devnet.Observation) bool { return o.Peers == 3 })
	require.Contains(t, beacon.output(), "Unprotected: peering with bootstrap contacts")

	key, err := crypto.LoadECDSA(net.Wallet)
	require.NoError(t, err)
	balance := func() *big.Int {
		wei, err := client.BalanceAt(t.Context(), crypto.PubkeyToAddress(key.PublicKey), nil)
		require.NoError(t, err)
		return wei
	}
	initial := balance()
	var sent []common.Hash
	// Receipts are read anew each time, since a reorg mines a transaction again at another price.
	afterFees := func() *big.Int {
		left := new(big.Int).Set(initial)
		for _, hash := range sent {
			receipt, err := client.TransactionReceipt(t.Context(), hash)
			require.NoError(t, err)
			left.Sub(left, new(big.Int).Mul(receipt.EffectiveGasPrice, new(big.Int).SetUint64(receipt.GasUsed)))
		}
		return left
	}
	steady := func() {
		for _, node := range old {
			o := node.Observe(t.Context())
			require.True(t, o.Peers == 3 && o.Status.Overlay >= 2 && o.Status.PrivateTable >= 2 && !o.Status.Alarm, "%+v", o)
		}
	}
	// transact tries until the contract allows it, and checks all the while that nobody loses peers.
	transact := func(command, waitsWith string) {
		net.until(command+" is mined", func() bool {
			steady()
			stdout, stderr, err := tool(t, "stake", command, "--rpc", old[0].EthRPC, "--contract", net.Contract.Hex(), "--key", joiner.Key, "--wallet", net.Wallet, "--yes", "--json")
			if hash := regexp.MustCompile(`Sent (0x\w+)`).FindStringSubmatch(stderr); hash != nil {
				sent = append(sent, common.HexToHash(hash[1]))
			}
			require.True(t, (err == nil && json.Valid([]byte(stdout))) || strings.Contains(stderr, waitsWith), stderr)
			return err == nil
		})
	}

	transact("deposit", "reopen")
	require.Equal(t, new(big.Int).Sub(afterFees(), big.NewInt(1e18)), balance())
	everyone := append(old[:3:3], joiner)
	net.untilAll("all four hold each other", everyone, func(o devnet.Observation) bool {
		steady()
		return o.Status.Requesting && o.Status.Stakers == 4 && o.Status.PrivateTable == 3
	})
	activated := joiner.Observe(t.Context()).Status.Epoch
	net.untilAll("two more stake epochs have begun", everyone, func(o devnet.Observation) bool {
		steady()
		require.Equal(t, 3, o.Status.PrivateTable)
		return o.Status.Epoch >= activated+2
	})

	transact("unstake", "reopen")
	net.untilAll("it has left the root", old, func(o devnet.Observation) bool { return o.Status.Stakers == 3 })
	require.Equal(t, 3, old[0].Observe(t.Context()).Status.GossipTable, "its record is under the previous root")
	transact("claim", "can be claimed")
	require.Equal(t, afterFees(), balance())
	require.Equal(t, 2, old[0].Observe(t.Context()).Status.GossipTable)
}
