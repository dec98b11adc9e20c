package slasher

import (
	"context"
	"errors"
	"fmt"
	"math/big"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/ethclient"

	"github.com/aetherweave/aetherweave/internal/foundation/base/units"
)

// slashGas is about what a slash takes among ten thousand stakes.
const slashGas = 500_000

// ErrUnfunded marks a wallet that could not pay for a slash today.
var ErrUnfunded = errors.New("the stake slasher's wallet cannot pay for a slash")

// CheckFunds returns a wallet's balance. If that cannot pay for a slash, it returns ErrUnfunded as well.
func CheckFunds(ctx context.Context, client *ethclient.Client, account common.Address) (*big.Int, error) {
	balance, err := client.BalanceAt(ctx, account, nil)
	if err != nil {
		return nil, err
	}
	price, err := client.SuggestGasPrice(ctx)
	if err != nil {
		return balance, err
	}
	needed := price.Mul(price, big.NewInt(slashGas))
	if balance.Sign() == 0 || balance.Cmp(needed) < 0 {
		return balance, fmt.Errorf("%w: %s holds %s, and one takes about %s at today's price: fund it", ErrUnfunded, account, units.FormatEther(balance), units.FormatEther(needed))
	}
	return balance, nil
}

// Balance returns the wallet's balance in wei, or nil until it has been read. It may be called while Run runs.
func (s *Slasher) Balance() *big.Int { return s.balance.Load() }

// checkFunds updates the balance, and warns if it is too low. If the endpoint fails, the last verdict stands.
func (s *Slasher) checkFunds(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, stepTimeout)
	defer cancel()
	client, err := s.Chain(ctx)
	if err != nil {
		return
	}
	balance, err := CheckFunds(ctx, client, s.Wallet.Address())
	if balance != nil {
		s.balance.Store(balance)
	}
	switch {
	case err == nil:
		s.unfunded.Store(nil)
	case errors.Is(err, ErrUnfunded) && s.unfunded.Swap(&err) == nil:
		s.Log.Warn(err.Error(), "area", "slasher")
	}
}
