package wallet

import (
	"context"
	"crypto/ecdsa"
	"errors"
	"fmt"
	"math/big"
	"slices"

	"github.com/ethereum/go-ethereum"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/ethclient"

	"github.com/aetherweave/aetherweave/internal/eth/staking"
)

// Draft is an unsigned transaction.
type Draft struct {
	types.DynamicFeeTx
	// LikelyFee is the estimated gas at the current price.
	LikelyFee *big.Int

	estimate, blockGas uint64
	price              *big.Int
}

// FitTo gives up the margins that a balance cannot cover, first on the price and then on the gas.
func (d *Draft) FitTo(balance *big.Int) (fits bool) {
	if d.MaxFee().Cmp(balance) > 0 {
		affordable := new(big.Int).Div(balance, new(big.Int).SetUint64(d.Gas))
		d.GasFeeCap = slices.MaxFunc([]*big.Int{affordable, d.price}, (*big.Int).Cmp)
	}
	return d.TrimGas(balance)
}

// TrimGas is FitTo for a price that must stay.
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

// Scaled returns a draft for other data, which is thought to cost numerator/denominator of this one's gas.
// It has a fifth to spare.
func (d *Draft) Scaled(data []byte, numerator, denominator uint64) *Draft {
	scaled := *d
	scaled.Data = data
	scaled.estimate = d.estimate * numerator / denominator
	scaled.Gas = min(scaled.estimate+scaled.estimate/5, d.blockGas)
	scaled.LikelyFee = new(big.Int).Mul(d.price, new(big.Int).SetUint64(scaled.estimate))
	return &scaled
}

// Sign returns the transaction to send.
func (d *Draft) Sign(key *ecdsa.PrivateKey) (*types.Transaction, error) {
	return types.SignNewTx(key, types.LatestSignerForChainID(d.ChainID), &d.DynamicFeeTx)
}

// Prepare prices a creation or a call to the staking contract, and gives it the sender's next nonce. A call that would revert fails here.
func Prepare(ctx context.Context, client *ethclient.Client, call ethereum.CallMsg) (*Draft, error) {
	// Some clients default to the pending block, in which anyone can make a call fail.
	gas, err := client.EstimateGasAtBlock(ctx, call, nil)
	if err != nil {
		// Not every client gives the reason with an estimate.
		if _, reason := client.CallContract(ctx, call, nil); staking.RevertName(reason) != "" {
			return nil, reason
		}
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
	if d.GasTipCap, err = client.SuggestGasTipCap(ctx); err != nil {
		return nil, fmt.Errorf("read the gas price: %w", err)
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
	d.price = new(big.Int).Add(head.BaseFee, d.GasTipCap)
	// Twice the base fee outlasts six full blocks.
	d.GasFeeCap = new(big.Int).Add(d.price, head.BaseFee)
	d.LikelyFee = new(big.Int).Mul(d.price, new(big.Int).SetUint64(gas))
	return d, nil
}
