package main

import (
	"context"
	"math/big"
	"net/http/httptest"
	"sync"
	"time"

	"github.com/ethereum/go-ethereum"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/rpc"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/field"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/zk"
	"github.com/aetherweave/aetherweave/contracts"
	"github.com/aetherweave/aetherweave/contracts/genesis"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/evm"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/staking"
)

var owner = common.Address{0x0e}

// chain is the contract on go-ethereum's EVM, behind as much JSON-RPC as a follower needs.
type chain struct {
	url  string
	ids  []keys.StakeID
	unit *big.Int

	mu      sync.Mutex
	machine *evm.Machine
}

// newChain's stakes are active in an epoch that ends with the round before that one.
func newChain(ids []keys.StakeID, roundLength time.Duration, nextEpoch wire.Round, results figures) (*chain, error) {
	p := contracts.DefaultParameters(zk.Development().KeysHash())
	p.RoundLength = uint32(roundLength / time.Second)
	activeFrom := time.Unix(int64(nextEpoch)*int64(p.RoundLength)-int64(p.EpochLength), 0)
	alloc, err := genesis.Alloc(p, activeFrom, nil)
	if err != nil {
		return nil, err
	}
	c := &chain{ids: ids, unit: p.StakeUnit}
	if c.machine, err = evm.New(uint64(activeFrom.Unix()) - uint64(p.EpochLength)); err != nil {
		return nil, err
	}
	c.machine.Load(alloc)

	var total, most uint64
	for _, id := range ids {
		gas, err := c.deposit(id)
		if err != nil {
			return nil, err
		}
		total, most = total+gas, max(most, gas)
	}
	results["gas_deposit"], results["gas_deposit_max"] = float64(total/uint64(len(ids))), float64(most)
	c.machine.Time = uint64(activeFrom.Unix())

	server := rpc.NewServer()
	c.url = httptest.NewServer(server).URL
	return c, server.RegisterName("eth", ethAPI{c})
}

// fixNextRoot adds a stake, and moves the head on to a time in the freeze.
func (c *chain) fixNextRoot(added keys.StakeID, frozen time.Time) error {
	_, err := c.deposit(added)
	c.machine.Time = uint64(frozen.Unix())
	return err
}

func (c *chain) deposit(id keys.StakeID) (uint64, error) {
	c.machine.Fund(owner, c.unit)
	return c.send(c.unit, staking.Deposit(common.Hash(id), owner))
}

func (c *chain) send(value *big.Int, data []byte) (uint64, error) {
	return c.machine.Send(ethereum.CallMsg{From: owner, To: new(genesis.Address()), Value: value, Data: data})
}

// measureRemovals takes stakes from all over the tree. The first change of an epoch also seals the
// last root, and is reported apart.
func (c *chain) measureRemovals(results figures) error {
	gas, err := c.send(nil, staking.Unstake(common.Hash(c.ids[0])))
	results["gas_unstake_first_of_epoch"] = float64(gas)
	const samples = 100
	for i := 1; i < len(c.ids) && err == nil; i += len(c.ids) / samples {
		var unstake, slash uint64
		if unstake, err = c.send(nil, staking.Unstake(common.Hash(c.ids[i]))); err == nil {
			slash, err = c.send(nil, staking.Slash(common.Hash(stakeSecret(i+2))))
		}
		results["gas_unstake"] += float64(unstake) / samples
		results["gas_slash"] += float64(slash) / samples
		results["gas_removal_max"] = max(results["gas_removal_max"], float64(unstake), float64(slash))
	}
	return err
}

func stakeSecret(staker int) keys.StakeSk {
	secret, x1, x2 := keys.Derive(master(staker)), field.FromUint64(1), field.FromUint64(2)
	return keys.Recover(x1, secret.Share(x1, 1, x1), x2, secret.Share(x1, 1, x2))
}

type ethAPI struct{ chain *chain }

func (ethAPI) ChainId() hexutil.Uint64 { return chainID } //nolint:revive // the method is eth_chainId

func (api ethAPI) GetBlockByNumber(rpc.BlockNumber, bool) *types.Header {
	return &types.Header{Number: new(big.Int), Difficulty: new(big.Int), Time: api.chain.machine.Time}
}

func (api ethAPI) GetCode(ctx context.Context, account common.Address, _ rpc.BlockNumber) (hexutil.Bytes, error) {
	api.chain.mu.Lock()
	defer api.chain.mu.Unlock()
	return api.chain.machine.CodeAt(ctx, account, nil)
}

type callArguments struct {
	To    common.Address
	Input hexutil.Bytes
}

func (api ethAPI) Call(ctx context.Context, call callArguments, _ rpc.BlockNumber) (hexutil.Bytes, error) {
	api.chain.mu.Lock()
	defer api.chain.mu.Unlock()
	return api.chain.machine.CallContract(ctx, ethereum.CallMsg{To: &call.To, Data: call.Input}, nil)
}
