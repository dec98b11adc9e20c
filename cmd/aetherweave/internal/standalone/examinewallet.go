package standalone

import (
	"context"
	"fmt"
	"math/big"

	"github.com/ethereum/go-ethereum/common"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/internal/base/units"
	"github.com/aetherweave/aetherweave/internal/eth/endpoint"
)

// A slash among 10,000 stakers takes 430,000 gas, and its sender must hold enough for its gas limit at its fee cap.
const slashGasCovered = 1_000_000

// examineWallet checks that the stake slasher's wallet can pay for a slash at today's gas price.
func examineWallet(ctx context.Context, chain *endpoint.Lazy, address common.Address) aetherweave.Finding {
	finding := aetherweave.Finding{Name: "slasher"}
	balance, needed, err := readFunds(ctx, chain, address)
	if err != nil {
		finding.Problem = fmt.Errorf("cannot read the balance of the wallet %s: %w", address, err)
		return finding
	}
	finding.Detail = fmt.Sprintf("the wallet %s holds %s", address, units.FormatEther(balance))
	if balance.Sign() == 0 || balance.Cmp(needed) < 0 {
		finding.Problem = fmt.Errorf("%s, and a slash needs about %s at today's gas price: fund it", finding.Detail, units.FormatEther(needed))
	}
	return finding
}

func readFunds(ctx context.Context, chain *endpoint.Lazy, address common.Address) (balance, needed *big.Int, err error) {
	ctx, cancel := context.WithTimeout(ctx, endpoint.Timeout)
	defer cancel()
	client, err := chain.Client(ctx)
	if err != nil {
		return nil, nil, err
	}
	if balance, err = client.BalanceAt(ctx, address, nil); err != nil {
		return nil, nil, err
	}
	price, err := client.SuggestGasPrice(ctx)
	if err != nil {
		return nil, nil, err
	}
	return balance, price.Mul(price, big.NewInt(slashGasCovered)), nil
}
