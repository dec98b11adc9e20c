package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/ethereum/go-ethereum"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/ethclient"
	"github.com/urfave/cli/v2"

	"github.com/aetherweave/aetherweave/internal/foundation/base/units"
	"github.com/aetherweave/aetherweave/internal/foundation/base/wait"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/endpoint"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/staking"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/wallet"
)

const (
	pollInterval     = 500 * time.Millisecond
	pollsPerProgress = 10
	// maxNonces is how many nonces a transaction tries when other commands on its wallet keep taking them.
	maxNonces = 64
)

var errStoppedWaiting = errors.New("stopped waiting")

// poll calls done at intervals until it returns true. It fails at --timeout or at an interrupt, which also cancel the
// context that done is given.
func poll(c *cli.Context, awaited string, done func(ctx context.Context, polls int) bool) error {
	started := time.Now()
	ctx, cancel := context.WithTimeout(c.Context, c.Duration("timeout"))
	defer cancel()
	for polls := 1; !done(ctx, polls); polls++ {
		if polls%pollsPerProgress == 0 {
			note(c, "Waiting for %s (%.0f s)", awaited, time.Since(started).Seconds())
		}
		if wait.For(ctx, pollInterval) {
			continue
		}
		if c.Err() != nil {
			return withCode(codeInterrupted, errStoppedWaiting)
		}
		return withCode(codeTimeout, errStoppedWaiting)
	}
	return nil
}

// send submits the transactions, and waits until each has an outcome. The outcome comes from the chain, and not from
// the endpoint's answer. A transaction whose nonce another has taken is sent again. That risks a fee at most, because
// the contract refuses to do anything twice.
func (p *payer) send(c *cli.Context, client *ethclient.Client, txs ...*transaction) {
	for attempt := 1; len(txs) > 0; attempt++ {
		p.submitAll(c, client, txs)
		awaitAll(c, client, txs)
		for _, t := range txs {
			p.forgetMined(t)
		}
		txs = slices.DeleteFunc(slices.Clone(txs), func(t *transaction) bool {
			return !errors.Is(t.err, errDisplaced) || t.keepsNonce || attempt == maxNonces
		})
	}
}

// submitAll submits the transactions in order, and skips any that the contract would refuse. Any other error stops it,
// because the remaining transactions would meet that error too.
func (p *payer) submitAll(c *cli.Context, client *ethclient.Client, txs []*transaction) {
	defer p.lockNonces(c)()
	next, fault := wallet.PendingNonce(c.Context, client, p.address)
	next = max(next, p.usedNonces)
	for _, t := range txs {
		t.from = p.address
		t.signed = nil
		fault = cmp.Or(fault, c.Err())
		t.txOutcome = txOutcome{err: fault}
		if fault != nil {
			continue
		}
		// Another wallet may have made the same change while the operator was being asked.
		if t.err = contractsRefusal(c, client, t.call()); t.err != nil {
			continue
		}
		if fault = p.submit(c, client, t, next); fault != nil {
			t.err = fault
			continue
		}
		next = max(next, t.signed.Nonce()+1)
	}
}

// submit signs and broadcasts a transaction. Unless the transaction must keep its nonce, it takes the first nonce from
// next on that is free in the endpoint's pool.
func (p *payer) submit(c *cli.Context, client *ethclient.Client, t *transaction, next uint64) (err error) {
	for nonce := next; ; nonce++ {
		if !t.keepsNonce {
			t.draft.Nonce = nonce
		}
		if t.signed, err = p.sign(c, t.draft); err != nil {
			return err
		}
		err = broadcast(c, client, t.signed)
		if err == nil {
			p.noteSent(t.signed)
		}
		if codeOf(err) != codeStuck || t.keepsNonce || nonce == next+maxNonces {
			return err
		}
	}
}

// sign has the signer sign a draft. It allows the whole of --timeout, because a person may have to approve the request
// at an external signer.
func (p *payer) sign(c *cli.Context, draft *wallet.Draft) (*types.Transaction, error) {
	ctx, cancel := context.WithTimeout(c.Context, max(c.Duration("timeout"), endpoint.Timeout))
	defer cancel()
	return p.signer.Sign(ctx, draft)
}

// broadcast sends a signed transaction. It fails only if the endpoint has certainly not taken it.
func broadcast(c *cli.Context, client *ethclient.Client, tx *types.Transaction) error {
	err := client.SendTransaction(c.Context, tx)
	switch {
	case err == nil:
		note(c, "Sent %s", tx.Hash())
	case wallet.Outbid(err) && !isKnown(c, client, tx):
		return failf(codeStuck, "the endpoint holds another transaction with nonce %d that pays as much, so nothing was spent: raise --priority-fee above %s and --max-fee above %s",
			tx.Nonce(), units.FormatGwei(tx.GasTipCap()), units.FormatGwei(tx.GasFeeCap()))
	case wallet.Refused(err) && !isKnown(c, client, tx):
		return failf(codeRefused, "the endpoint refused the transaction, so nothing was spent: %w", err)
	default:
		note(c, "Sent %s, which may have gone through although the endpoint answered: %v", tx.Hash(), endpoint.Redact(err))
	}
	return nil
}

// contractsRefusal simulates a call, and returns the contract's reason for refusing it. It returns nil if the call
// would succeed, or if the endpoint gives no verdict.
func contractsRefusal(c *cli.Context, client *ethclient.Client, call ethereum.CallMsg) (refusal error) {
	for range refusalsBelieved {
		_, refusal = client.CallContract(c.Context, call, nil)
		if staking.RevertName(refusal) == "" || staking.Overdue(refusal, time.Now()) {
			return nil
		}
	}
	return staking.Explain(refusal, time.Now())
}

func isKnown(c *cli.Context, client *ethclient.Client, tx *types.Transaction) bool {
	for range refusalsBelieved {
		if _, _, err := client.TransactionByHash(c.Context, tx.Hash()); err == nil {
			return true
		}
	}
	return false
}

// noteSent leaves a mark with the transaction's hash, by which the next run finds it. If that fails, the next run needs
// --replace.
func (p *payer) noteSent(tx *types.Transaction) { leaveMark(p.sentPath(tx.Nonce()), tx.Hash().Hex()) }

func (p *payer) forgetMined(t *transaction) {
	if t.signed != nil && (t.block != nil || errors.Is(t.err, errDisplaced)) {
		p.usedNonces = max(p.usedNonces, t.signed.Nonce()+1)
		_ = os.Remove(p.sentPath(t.signed.Nonce())) // there may be none
	}
}

func (p *payer) sentPath(nonce uint64) string {
	return markPath(fmt.Sprintf("sent-%x-%d", p.address[:8], nonce))
}
