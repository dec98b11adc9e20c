package wallet

import (
	"context"
	"fmt"
	"math/big"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/ethclient"
	"github.com/ethereum/go-ethereum/params"
)

var (
	// leastTip is the lowest tip that geth includes in a block. An idle chain may suggest no tip at all.
	leastTip = big.NewInt(params.GWei / 1000)
	// mostTip caps the endpoint's suggested tip. If the base fee is higher, that is the cap.
	mostTip = big.NewInt(10 * params.GWei)
	// mostFee is the highest possible fee with which geth's API accepts a transaction.
	mostFee = big.NewInt(params.Ether)
)

func suggestTip(ctx context.Context, client *ethclient.Client, baseFee *big.Int) (*big.Int, error) {
	tip, err := client.SuggestGasTipCap(ctx)
	if Unsupported(err) {
		if tip, err = client.SuggestGasPrice(ctx); err == nil {
			tip.Sub(tip, baseFee)
		}
	}
	if err != nil {
		return nil, fmt.Errorf("read the gas price: %w", err)
	}
	return Lesser(greater(tip, leastTip), greater(baseFee, mostTip)), nil
}

// Outbid raises both prices to at least a quarter above a rival's. Pools take a replacement from a tenth more.
func (d *Draft) Outbid(rival *types.Transaction) {
	above := func(old *big.Int) *big.Int {
		raised := new(big.Int).Rsh(old, 2)
		return raised.Add(raised, old).Add(raised, common.Big1)
	}
	d.SetTip(greater(d.GasTipCap, above(rival.GasTipCap())))
	d.GasFeeCap = greater(d.GasFeeCap, above(rival.GasFeeCap()))
}

// SetTip sets the tip, and moves the fee cap with it, so that the room for the base fee stays the same.
func (d *Draft) SetTip(tip *big.Int) {
	room := new(big.Int).Sub(d.GasFeeCap, d.GasTipCap)
	d.GasTipCap = tip
	d.GasFeeCap = room.Add(room, tip)
}

// SetFeeCap sets the fee cap, and lowers the tip to it if the tip is higher.
func (d *Draft) SetFeeCap(most *big.Int) {
	d.GasFeeCap = most
	d.GasTipCap = Lesser(d.GasTipCap, most)
}

// price is what a unit of gas would cost in a block like the last.
func (d *Draft) price() *big.Int { return new(big.Int).Add(d.BaseFee, d.GasTipCap) }

// LikelyFee is the estimated gas at the current price.
func (d *Draft) LikelyFee() *big.Int {
	return new(big.Int).Mul(Lesser(d.price(), d.GasFeeCap), new(big.Int).SetUint64(d.estimate))
}

// Lesser returns the smaller of two amounts.
func Lesser(a, b *big.Int) *big.Int {
	if a.Cmp(b) < 0 {
		return a
	}
	return b
}

func greater(a, b *big.Int) *big.Int {
	if a.Cmp(b) > 0 {
		return a
	}
	return b
}
