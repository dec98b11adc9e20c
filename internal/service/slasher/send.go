package slasher

import (
	"context"
	"errors"
	"fmt"
	"math/big"
	"time"

	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/ethclient"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/internal/base/units"
	"github.com/aetherweave/aetherweave/internal/eth/staking"
	"github.com/aetherweave/aetherweave/internal/eth/wallet"
)

// A transaction that has waited this many blocks is sent again at a higher price.
const stuckAfter = 8

var errUnpaid = errors.New("an offender cannot be slashed")

// submit offers today's price, and raises it only when the pool answers that it holds a transaction as good.
func (s *Slasher) submit(ctx context.Context, client *ethclient.Client, evidence *aetherweave.Evidence, head uint64) error {
	nonce, err := client.NonceAt(ctx, s.address(), nil)
	if err != nil {
		return err
	}
	rival := s.rival(evidence.ChainID, nonce)
	if rival != nil && head >= rival.Block && head < rival.Block+stuckAfter {
		// The endpoint may have restarted and forgotten it. If not, it says so, which is no fault.
		_ = client.SendTransaction(ctx, rival.Tx)
		return nil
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
	tx, err := s.send(ctx, client, draft)
	stuck := rival != nil && (wallet.Outbid(err) || (wallet.Known(err) && tx.Hash() == rival.Tx.Hash()))
	if stuck {
		if err := s.outbid(draft, rival.Tx, balance); err != nil {
			return err
		}
		tx, err = s.send(ctx, client, draft)
	}
	if wallet.Refused(err) && !wallet.Outbid(err) {
		return fmt.Errorf("%w: the endpoint refuses the transaction: %w", errUnpaid, err)
	}
	// After any other answer it may have arrived all the same. The pool will then say so next time.
	if err != nil && !wallet.Known(err) && !wallet.Outbid(err) {
		return fmt.Errorf("send a slash: %w", err)
	}
	s.submitted.Add(1)
	s.Log.Info("Submitted a slash", "stake", evidence.StakeID, "tx", tx.Hash(), "repriced", stuck)
	return s.saveFlight(inFlight{From: s.address(), Block: head, Tx: tx})
}

// draft keeps within the wallet's means, and the operator's limit.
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

func (s *Slasher) send(ctx context.Context, client *ethclient.Client, draft *wallet.Draft) (*types.Transaction, error) {
	tx, err := draft.Sign(s.Wallet)
	if err != nil {
		return nil, err
	}
	return tx, client.SendTransaction(ctx, tx)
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
