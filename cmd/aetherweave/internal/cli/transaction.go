package cli

import (
	"context"
	"errors"
	"fmt"
	"math/big"
	"time"

	"github.com/ethereum/go-ethereum"
	"github.com/ethereum/go-ethereum/accounts/abi/bind"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/ethclient"
	"github.com/urfave/cli/v2"

	"github.com/aetherweave/aetherweave/internal/foundation/eth/staking"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/wallet"
)

var errDisplaced = failf(codeNonceUsed, "the transaction's nonce has been used, and the contract does not show its change: another transaction of this wallet has probably taken its place")

// transaction is one call, from its draft to its outcome.
type transaction struct {
	// draft is nil for a transaction that was signed elsewhere.
	draft *wallet.Draft
	// keepsNonce is set if the draft's nonce must not change: it replaces a transaction, or decides a contract's address.
	keepsNonce bool
	// done reads from the chain's state whether the call has had its effect.
	done func(at *bind.CallOpts) (bool, error)

	from   common.Address
	signed *types.Transaction
	txOutcome
}

// txOutcome is what has become of a transaction. It is zero while the transaction is pending.
type txOutcome struct {
	// block is the first block that is known to show the transaction's effect.
	block *big.Int
	// receipt is nil if the effect was seen only in the chain's state.
	receipt *types.Receipt
	err     error
}

func (o txOutcome) known() bool { return o.block != nil || o.err != nil }

// minedTx is the JSON of a transaction's receipt. It is zero if there is no receipt.
type minedTx struct {
	Tx      *common.Hash `json:"tx,omitempty"`
	GasUsed uint64       `json:"gas_used,omitempty"`
}

func (o txOutcome) mined() minedTx {
	if o.receipt == nil {
		return minedTx{}
	}
	return minedTx{Tx: &o.receipt.TxHash, GasUsed: o.receipt.GasUsed}
}

func (t *transaction) call() ethereum.CallMsg {
	if t.draft != nil {
		return ethereum.CallMsg{From: t.from, To: t.draft.To, Value: t.draft.Value, Data: t.draft.Data}
	}
	return ethereum.CallMsg{From: t.from, To: t.signed.To(), Value: t.signed.Value(), Data: t.signed.Data()}
}

// awaitAll waits until each transaction that has been sent has an outcome.
func awaitAll(c *cli.Context, client *ethclient.Client, txs []*transaction) {
	stopped := poll(c, "the transactions to be mined", func(ctx context.Context, polls int) bool {
		// waiting holds each sender's first unmined nonce. Its later nonces cannot be mined yet, so they are not looked
		// up.
		waiting := map[common.Address]uint64{}
		for _, t := range txs {
			if t.known() {
				continue
			}
			first, blocked := waiting[t.from]
			if !blocked || t.signed.Nonce() < first {
				t.txOutcome = t.look(ctx, client)
			}
			if !t.known() && !blocked {
				waiting[t.from] = t.signed.Nonce()
			}
			if !t.known() && polls%pollsPerProgress == 0 {
				t.nudge(ctx, c, client)
			}
		}
		return len(waiting) == 0
	})
	for _, t := range txs {
		if !t.known() {
			t.err = fmt.Errorf("%w for %s, which may still be mined: running this command again is safe, and shows what came of it or prices it anew", stopped, t.signed.Hash())
		}
	}
}

// look checks once what has become of the transaction. It treats any error as "still pending", because the endpoint may
// still be building its index, or the connection may have dropped.
func (t *transaction) look(ctx context.Context, client *ethclient.Client) txOutcome {
	receipt, err := client.TransactionReceipt(ctx, t.signed.Hash())
	if err == nil {
		return t.judgeReceipt(ctx, client, receipt)
	}
	// A missing receipt proves nothing, so decide by the sender's nonce and the contract's state at one block.
	head, err := client.HeaderByNumber(ctx, nil)
	if err != nil {
		return txOutcome{}
	}
	nonce, err := client.NonceAt(ctx, t.from, head.Number)
	if err != nil || nonce <= t.signed.Nonce() {
		return txOutcome{}
	}
	outcome := t.judgeState(ctx, client, head.Number)
	// The receipt has the last word. An endpoint that was still mining the block may have mixed its state with the parent's.
	if receipt, err := client.TransactionReceipt(ctx, t.signed.Hash()); err == nil {
		return t.judgeReceipt(ctx, client, receipt)
	}
	return outcome
}

// judgeState decides without a receipt, at a block by which the transaction's nonce has been used.
func (t *transaction) judgeState(ctx context.Context, client *ethclient.Client, block *big.Int) txOutcome {
	done, err := t.done(&bind.CallOpts{Context: ctx, BlockNumber: block})
	switch {
	case err != nil:
		return txOutcome{}
	case done:
		return txOutcome{block: block}
	}
	if _, pending, err := client.TransactionByHash(ctx, t.signed.Hash()); err == nil && !pending {
		return txOutcome{err: failf(codeReverted, "the transaction has been mined, and the contract does not show its change. The endpoint has no receipt that would say why")}
	}
	return txOutcome{err: errDisplaced}
}

func (t *transaction) judgeReceipt(ctx context.Context, client *ethclient.Client, receipt *types.Receipt) txOutcome {
	if receipt.Status == types.ReceiptStatusSuccessful {
		return txOutcome{block: receipt.BlockNumber, receipt: receipt}
	}
	return txOutcome{err: t.explainFailure(ctx, client, receipt.BlockNumber)}
}

func (t *transaction) explainFailure(ctx context.Context, client *ethclient.Client, block *big.Int) error {
	failed := errors.New("the transaction was mined and failed, so only its fee was spent")
	if _, err := client.CallContract(ctx, t.call(), block); staking.RevertName(err) != "" {
		return fmt.Errorf("%w: %w", failed, staking.Explain(err, time.Now()))
	}
	return withCode(codeReverted, failed)
}

// nudge sends the transaction again, since it may have been lost. The same bytes cannot be mined twice.
func (t *transaction) nudge(ctx context.Context, c *cli.Context, client *ethclient.Client) {
	_ = client.SendTransaction(ctx, t.signed) // fails if the pool still has the transaction
	if reason := underpriced(ctx, client, t.signed); reason != "" {
		note(c, "%s is stuck for now: %s. Stop this command and run it again to price it anew.", t.signed.Hash(), reason)
	}
}
