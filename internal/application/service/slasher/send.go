package slasher

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/big"
	"time"

	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/ethclient"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/internal/foundation/base/units"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/staking"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/wallet"
)

// stuckAfter is how many blocks a transaction waits before it is sent again at a higher price.
const stuckAfter = 8

var errUnpaid = errors.New("an offender cannot be slashed")

// submit sends a slash at the current price. It raises the price only to replace its own stuck transaction. The wallet
// may have other users, and replacing one of their transactions could cancel an unstake.
func (s *Slasher) submit(ctx context.Context, client *ethclient.Client, evidence *aetherweave.Evidence, head uint64) error {
	nonce, err := client.NonceAt(ctx, s.address(), nil)
	if err != nil {
		return err
	}
	own, sentIn := s.ownPending(ctx, client, nonce)
	if own != nil && head >= sentIn && head < sentIn+stuckAfter {
		return nil
	}
	if own == nil {
		if err := s.requireFreeNonce(ctx, client, nonce, head); err != nil {
			return err
		}
	}

	balance, err := client.BalanceAt(ctx, s.address(), nil)
	if err != nil {
		return err
	}
	draft, err := s.draft(ctx, client, evidence, balance)
	if err != nil {
		return err
	}
	draft.Nonce = nonce
	flight := inFlight{From: s.address(), Block: head}
	if own != nil {
		flight.Replaces = new(own.Hash())
		if err := s.outbid(draft, own, balance); err != nil {
			return err
		}
	}
	if flight.Tx, err = s.Wallet.Sign(ctx, draft); err != nil {
		return fmt.Errorf("%w: %w", errUnpaid, err)
	}
	return s.send(ctx, client, evidence, flight)
}

// requireFreeNonce fails while the pool holds another transaction with that nonce. A later nonce would not help,
// because it could not be mined first.
func (s *Slasher) requireFreeNonce(ctx context.Context, client *ethclient.Client, nonce, head uint64) error {
	pending, err := wallet.PendingNonce(ctx, client, s.address())
	if err != nil || pending <= nonce {
		s.blockedSince = 0
		return err
	}
	s.blockedSince = cmp.Or(s.blockedSince, head)
	blocked := fmt.Errorf("wallet %s has another transaction pending, with nonce %d", s.address(), nonce)
	if head >= s.blockedSince+stuckAfter {
		return fmt.Errorf("%w: %w, which is stuck: replace it, and give the node a wallet of its own", errUnpaid, blocked)
	}
	return blocked
}

func (s *Slasher) send(ctx context.Context, client *ethclient.Client, evidence *aetherweave.Evidence, flight inFlight) error {
	err := client.SendTransaction(ctx, flight.Tx)
	switch {
	case wallet.Outbid(err):
		return fmt.Errorf("send a slash: %w", err)
	case wallet.Refused(err):
		return fmt.Errorf("%w: the endpoint refuses the transaction: %w", errUnpaid, err)
	case err != nil && !wallet.Known(err):
		// The transaction may have arrived despite the error, so record it.
		return errors.Join(fmt.Errorf("send a slash: %w", err), s.saveFlight(flight))
	}
	s.submitted.Add(1)
	s.Log.Info("Submitted a slash", "stake", evidence.StakeID, "tx", flight.Tx.Hash(), "repriced", flight.Replaces != nil)
	return s.saveFlight(flight)
}

// draft prices a slash within the wallet's balance and the operator's limit on the gas price.
func (s *Slasher) draft(ctx context.Context, client *ethclient.Client, evidence *aetherweave.Evidence, balance *big.Int) (*wallet.Draft, error) {
	draft, err := wallet.Prepare(ctx, client, s.slashCall(evidence))
	if err != nil {
		return nil, staking.Explain(err, time.Now())
	}
	if !draft.FitTo(balance) {
		return nil, s.unpaidFor(draft.MaxFee(), balance)
	}
	draft.SetFeeCap(wallet.Lesser(draft.GasFeeCap, s.MaxGasPrice))
	return draft, nil
}

func (s *Slasher) unpaidFor(fee, balance *big.Int) error {
	return fmt.Errorf("%w: wallet %s needs %s at today's price, and holds %s", errUnpaid, s.address(), units.FormatEther(fee), units.FormatEther(balance))
}

func (s *Slasher) outbid(draft *wallet.Draft, stuck *types.Transaction, balance *big.Int) error {
	draft.Outbid(stuck)
	switch {
	case draft.GasFeeCap.Cmp(s.MaxGasPrice) > 0:
		return fmt.Errorf("%w: its slash is stuck, and a higher price would pass the gas price limit", errUnpaid)
	case !draft.TrimGas(balance):
		return s.unpaidFor(draft.MaxFee(), balance)
	}
	return nil
}
