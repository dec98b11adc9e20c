// Package testchain is go-ethereum's simulated chain with the staking contract in genesis, served over JSON-RPC on
// loopback.
//
// A test mines each block itself, through methods such as Deposit and MineAt. Gateway and BackEnds put a proxy before
// the chain, which fails or lags as a hosted endpoint does. History drives the chain through random changes and reorgs.
package testchain

import (
	"crypto/ecdsa"
	"fmt"
	"math/big"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/accounts/abi/bind"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/ethereum/go-ethereum/eth/ethconfig"
	"github.com/ethereum/go-ethereum/ethclient"
	"github.com/ethereum/go-ethereum/ethclient/simulated"
	"github.com/ethereum/go-ethereum/node"
	"github.com/ethereum/go-ethereum/params"
	"github.com/ethereum/go-ethereum/rpc"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/contracts"
	"github.com/aetherweave/aetherweave/contracts/genesis"
	"github.com/aetherweave/aetherweave/internal/application/rig/freeport"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/staking"
)

// Chain is a simulated chain. It mines a block only when told to.
type Chain struct {
	*simulated.Backend
	URL string
	// IPC is a socket, which other network namespaces can reach too.
	IPC      string
	RPC      *ethclient.Client
	Address  common.Address
	Contract *contracts.Staking
	// Wallet is funded, and owns every stake.
	Wallet *ecdsa.PrivateKey
	Owner  common.Address

	t    testing.TB
	unit *big.Int
}

// New starts a chain whose genesis block opens stake epoch 1. A new block's time is the wall clock's or one second
// after its parent's, whichever is later. So a genesis in the future gives a test full control of time.
func New(t testing.TB, parameters contracts.StakingParameters, genesisTime time.Time, stakeIDs ...common.Hash) *Chain {
	return NewWithLeastTip(t, ethconfig.Defaults.Miner.GasPrice, parameters, genesisTime, stakeIDs...)
}

// NewWithLeastTip is New with a miner that leaves out any transaction with a lower tip. The pool still accepts those.
func NewWithLeastTip(t testing.TB, tip *big.Int, parameters contracts.StakingParameters, genesisTime time.Time, stakeIDs ...common.Hash) *Chain {
	wallet, err := crypto.GenerateKey()
	require.NoError(t, err)
	c := &Chain{t: t, Wallet: wallet, Owner: crypto.PubkeyToAddress(wallet.PublicKey), Address: genesis.Address(), unit: parameters.StakeUnit}

	var stakes []genesis.Stake
	for _, id := range stakeIDs {
		stakes = append(stakes, genesis.Stake{ID: id, Owner: c.Owner})
	}
	alloc, err := genesis.Alloc(parameters, genesisTime, stakes)
	require.NoError(t, err)
	alloc[c.Owner] = types.Account{Balance: new(big.Int).Mul(big.NewInt(params.Ether), big.NewInt(1000))}

	port, err := freeport.Next()
	require.NoError(t, err)
	// The socket is not in t.TempDir, whose path can be too long for one.
	c.IPC = filepath.Join(os.TempDir(), fmt.Sprintf("aetherweave-test-%d.ipc", port))
	c.Backend = simulated.NewBackend(alloc, func(stack *node.Config, eth *ethconfig.Config) {
		stack.HTTPHost, stack.HTTPPort, stack.HTTPModules = "127.0.0.1", int(port), []string{"eth", "net", "web3"}
		stack.IPCPath = c.IPC
		eth.Miner.GasPrice = tip
		eth.Genesis.Timestamp = uint64(genesisTime.Unix())
	})
	t.Cleanup(func() { _ = c.Close() })

	c.URL = fmt.Sprintf("http://127.0.0.1:%d", port)
	// Compressing each small answer would cost more than making it.
	client, err := rpc.DialOptions(t.Context(), c.URL, rpc.WithHeader("Accept-Encoding", "identity"))
	require.NoError(t, err)
	c.RPC = ethclient.NewClient(client)
	t.Cleanup(c.RPC.Close)
	c.Contract, err = contracts.NewStaking(c.Address, c.RPC)
	require.NoError(t, err)
	return c
}

// Deposit mines a deposit of each ID, all in one block.
func (c *Chain) Deposit(stakeIDs ...common.Hash) {
	opts := c.transactor()
	opts.Value = c.unit
	var last *types.Transaction
	for _, id := range stakeIDs {
		var err error
		last, err = c.Contract.Deposit(opts, id.Big(), c.Owner)
		require.NoError(c.t, err)
		opts.Nonce = new(big.Int).SetUint64(last.Nonce() + 1)
	}
	c.mine(last)
}

// Unstake mines an unstake.
func (c *Chain) Unstake(stakeID common.Hash) {
	tx, err := c.Contract.Unstake(c.transactor(), stakeID.Big())
	require.NoError(c.t, err)
	c.mine(tx)
}

// Slash mines a slash.
func (c *Chain) Slash(stakeSecret common.Hash) {
	tx, err := c.Contract.Slash(c.transactor(), stakeSecret.Big())
	require.NoError(c.t, err)
	c.mine(tx)
}

// DeployFirstVersion deploys version 1 of the contract, as 0.1.0 released it, and points the Chain at that.
func (c *Chain) DeployFirstVersion(parameters contracts.StakingParameters) {
	hasher, err := c.Contract.Poseidon(nil)
	require.NoError(c.t, err)
	tx := c.Send(c.Wallet, nil, nil, staking.First.CreationCode(parameters, hasher))
	c.mine(tx)
	c.Address = crypto.CreateAddress(c.Owner, tx.Nonce())
	c.Contract, err = contracts.NewStaking(c.Address, c.RPC)
	require.NoError(c.t, err)
}

// Send signs and sends a transaction, and returns once it is in the pending block.
func (c *Chain) Send(key *ecdsa.PrivateKey, to *common.Address, value *big.Int, data []byte) *types.Transaction {
	from, chainID := crypto.PubkeyToAddress(key.PublicKey), params.AllDevChainProtocolChanges.ChainID
	nonce, err := c.RPC.NonceAt(c.t.Context(), from, nil)
	require.NoError(c.t, err)
	tx := types.MustSignNewTx(key, types.LatestSignerForChainID(chainID), &types.DynamicFeeTx{
		ChainID: chainID, Nonce: nonce, To: to, Value: value, Data: data, Gas: 6_000_000, GasFeeCap: big.NewInt(5 * params.GWei), GasTipCap: big.NewInt(params.GWei),
	})
	// The pool may not have seen the last block's balances yet.
	require.EventuallyWithT(c.t, func(t *assert.CollectT) {
		assert.NoError(t, c.RPC.SendTransaction(c.t.Context(), tx))
	}, time.Minute, 10*time.Millisecond)
	c.AwaitPending(from, nonce)
	return tx
}

// AwaitPending waits until the pool holds the transaction with that nonce. The pool adds transactions in the
// background.
func (c *Chain) AwaitPending(from common.Address, nonce uint64) {
	require.Eventually(c.t, func() bool {
		next, err := c.RPC.PendingNonceAt(c.t.Context(), from)
		return err == nil && next > nonce
	}, time.Minute, 10*time.Millisecond)
}

// Claim mines a claim.
func (c *Chain) Claim(stakeID common.Hash) {
	tx, err := c.Contract.Claim(c.transactor(), stakeID.Big(), c.Owner)
	require.NoError(c.t, err)
	c.mine(tx)
}

// Time returns the head block's time.
func (c *Chain) Time() time.Time {
	head, err := c.RPC.HeaderByNumber(c.t.Context(), nil)
	require.NoError(c.t, err)
	return time.Unix(int64(head.Time), 0)
}

// MineAt mines an empty block with the given time.
func (c *Chain) MineAt(when time.Time) {
	// The pool drops mined transactions in the background, and AdjustTime wants it empty.
	require.Eventually(c.t, func() bool { return c.AdjustTime(when.Sub(c.Time())) == nil }, time.Minute, 10*time.Millisecond)
}

// DropPending empties the transaction pool, once a reorg has returned a transaction to it.
func (c *Chain) DropPending() {
	require.Eventually(c.t, func() bool {
		mined, err := c.RPC.NonceAt(c.t.Context(), c.Owner, nil)
		pending, pendingErr := c.RPC.PendingNonceAt(c.t.Context(), c.Owner)
		return err == nil && pendingErr == nil && pending > mined
	}, time.Minute, 10*time.Millisecond)
	c.Rollback()
}

func (c *Chain) transactor() *bind.TransactOpts {
	opts, err := bind.NewKeyedTransactorWithChainID(c.Wallet, params.AllDevChainProtocolChanges.ChainID)
	require.NoError(c.t, err)
	nonce, err := c.RPC.NonceAt(c.t.Context(), c.Owner, nil)
	require.NoError(c.t, err)
	opts.Nonce, opts.GasLimit = new(big.Int).SetUint64(nonce), 1_000_000
	return opts
}

func (c *Chain) mine(tx *types.Transaction) {
	c.AwaitPending(c.Owner, tx.Nonce())
	receipts, err := c.RPC.BlockReceipts(c.t.Context(), rpc.BlockNumberOrHashWithHash(c.Commit(), true))
	require.NoError(c.t, err)
	require.NotEmpty(c.t, receipts)
	require.Equal(c.t, tx.Hash(), receipts[len(receipts)-1].TxHash)
	for _, receipt := range receipts {
		require.Equal(c.t, types.ReceiptStatusSuccessful, receipt.Status)
	}
}
