package wallet

import (
	"context"
	"crypto/ecdsa"
	"errors"
	"fmt"
	"math/big"
	"time"

	"github.com/ethereum/go-ethereum"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/ethclient"
	"github.com/ethereum/go-ethereum/rpc"

	"github.com/aetherweave/aetherweave/internal/foundation/eth/staking"
)

// Draft is an unsigned transaction.
type Draft struct {
	types.DynamicFeeTx
	// BaseFee is the base fee of the last block.
	BaseFee *big.Int

	estimate, blockGas uint64
}

// FitTo lowers the draft's margins until the balance covers its fee, first the fee cap and then the gas limit. It
// reports whether that was enough.
func (d *Draft) FitTo(balance *big.Int) (fits bool) {
	if d.MaxFee().Cmp(balance) > 0 {
		affordable := new(big.Int).Div(balance, new(big.Int).SetUint64(d.Gas))
		d.GasFeeCap = greater(affordable, d.price())
	}
	return d.TrimGas(balance)
}

// TrimGas is like FitTo, but lowers only the gas limit.
func (d *Draft) TrimGas(balance *big.Int) (fits bool) {
	if d.MaxFee().Cmp(balance) > 0 {
		d.Gas = max(new(big.Int).Div(balance, d.GasFeeCap).Uint64(), d.estimate)
	}
	return d.MaxFee().Cmp(balance) <= 0
}

// MaxFee is the most that the transaction can cost, apart from its value.
func (d *Draft) MaxFee() *big.Int {
	return new(big.Int).Mul(d.GasFeeCap, new(big.Int).SetUint64(d.Gas))
}

// Scaled returns a draft for other data, whose gas is estimated as numerator/denominator of this draft's. Its gas limit
// has a fifth to spare.
func (d *Draft) Scaled(data []byte, numerator, denominator uint64) *Draft {
	scaled := *d
	scaled.Data = data
	scaled.estimate = d.estimate * numerator / denominator
	scaled.Gas = min(scaled.estimate+scaled.estimate/5, d.blockGas)
	return &scaled
}

// Sign returns the transaction to send.
func (d *Draft) Sign(key *ecdsa.PrivateKey) (*types.Transaction, error) {
	return types.SignNewTx(key, types.LatestSignerForChainID(d.ChainID), &d.DynamicFeeTx)
}

// Prepare prices a creation or a call to the staking contract, and gives it the sender's next nonce. A call that would
// revert fails here.
func Prepare(ctx context.Context, client *ethclient.Client, call ethereum.CallMsg) (*Draft, error) {
	gas, err := estimate(ctx, client, call)
	if err != nil {
		return nil, err
	}
	d := &Draft{DynamicFeeTx: types.DynamicFeeTx{To: call.To, Value: call.Value, Data: call.Data, Gas: gas}, estimate: gas}
	if d.Value == nil {
		d.Value = new(big.Int)
	}
	if call.To != nil {
		extra, err := headroom(ctx, client, call.From, *call.To)
		if err != nil {
			return nil, err
		}
		d.Gas += extra
	}
	if d.ChainID, err = client.ChainID(ctx); err != nil {
		return nil, fmt.Errorf("read the chain ID: %w", err)
	}
	if d.Nonce, err = client.PendingNonceAt(ctx, call.From); err != nil {
		return nil, fmt.Errorf("read the nonce: %w", err)
	}
	head, err := client.HeaderByNumber(ctx, nil)
	if err != nil {
		return nil, fmt.Errorf("read the base fee: %w", err)
	}
	if head.BaseFee == nil {
		return nil, errors.New("the chain has no base fee: it must have passed the London fork")
	}
	d.blockGas = head.GasLimit
	d.Gas = min(d.Gas, d.blockGas)
	d.BaseFee = head.BaseFee
	if d.GasTipCap, err = suggestTip(ctx, client, d.BaseFee); err != nil {
		return nil, err
	}
	// Twice the base fee outlasts six full blocks.
	d.GasFeeCap = new(big.Int).Add(d.price(), d.BaseFee)
	// If even the bare estimate costs more, the endpoint's refusal will say so.
	d.FitTo(mostFee)
	return d, nil
}

// estimate estimates a call's gas at the last block. Some clients default to the pending block, in which anyone can
// make a call fail. It falls back on the pending block only for a deadline that has passed since the last, because only
// that block has the current time.
func estimate(ctx context.Context, client *ethclient.Client, call ethereum.CallMsg) (uint64, error) {
	gas, err := client.EstimateGasAtBlock(ctx, call, nil)
	if err == nil {
		return gas, nil
	}
	// Not every client gives the reason with an estimate.
	if _, reason := client.CallContract(ctx, call, nil); staking.RevertName(reason) != "" {
		err = reason
	}
	if staking.Overdue(err, time.Now()) {
		if gas, pendingErr := client.EstimateGasAtBlock(ctx, call, big.NewInt(int64(rpc.PendingBlockNumber))); pendingErr == nil {
			return gas, nil
		}
	}
	return 0, err
}
