package standalone

import (
	"context"
	"errors"
	"fmt"
	"math/big"

	"github.com/ethereum/go-ethereum/common"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/internal/application/service/slasher"
	"github.com/aetherweave/aetherweave/internal/foundation/base/units"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/endpoint"
)

// examineWallet checks that the stake slasher's wallet can pay for a slash at today's gas price.
func examineWallet(ctx context.Context, chain *endpoint.Lazy, address common.Address) aetherweave.Finding {
	finding := aetherweave.Finding{Name: "slasher"}
	balance, err := checkFunds(ctx, chain, address)
	switch {
	case errors.Is(err, slasher.ErrUnfunded):
		finding.Problem = err
	case err != nil:
		finding.Problem = fmt.Errorf("cannot read the balance of the wallet %s: %w", address, err)
	default:
		finding.Detail = fmt.Sprintf("the wallet %s holds %s", address, units.FormatEther(balance))
	}
	return finding
}

func checkFunds(ctx context.Context, chain *endpoint.Lazy, address common.Address) (balance *big.Int, err error) {
	ctx, cancel := context.WithTimeout(ctx, endpoint.Timeout)
	defer cancel()
	client, err := chain.Client(ctx)
	if err != nil {
		return nil, err
	}
	return slasher.CheckFunds(ctx, client, address)
}
