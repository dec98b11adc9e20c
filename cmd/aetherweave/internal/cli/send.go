package cli

import (
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/ethereum/go-ethereum"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/ethclient"
	"github.com/urfave/cli/v2"

	"github.com/aetherweave/aetherweave/internal/base/units"
	"github.com/aetherweave/aetherweave/internal/eth/endpoint"
	"github.com/aetherweave/aetherweave/internal/eth/staking"
	"github.com/aetherweave/aetherweave/internal/eth/wallet"
)

const (
	pollInterval     = 500 * time.Millisecond
	pollsPerProgress = 10
	// A gateway's back ends can disagree on the head, so a nonce may be seen used before its receipt is.
	pollsBeforeDisplaced = 30
)

var errStoppedWaiting = errors.New("stopped waiting")

// poll returns once done does, or at --timeout or an interrupt.
func poll(c *cli.Context, awaited string, done func(polls int) bool) error {
	started := time.Now()
	timeout := time.After(c.Duration("timeout"))
	for polls := 1; !done(polls); polls++ {
		if polls%pollsPerProgress == 0 {
			note(c, "Waiting for %s (%.0f s)", awaited, time.Since(started).Seconds())
		}
		select {
		case <-time.After(pollInterval):
		case <-timeout:
			return errStoppedWaiting
		case <-c.Done():
			return errStoppedWaiting
		}
	}
	return nil
}

// send goes by what the chain shows, and not by how the endpoint answers.
func (p *payer) send(c *cli.Context, client *ethclient.Client, draft *wallet.Draft) (*types.Receipt, error) {
	call := ethereum.CallMsg{From: p.address, To: draft.To, Value: draft.Value, Data: draft.Data}
	// Another wallet may have done the same while the question was open.
	if refusal := contractsRefusal(c, client, call); refusal != nil {
		return nil, refusal
	}
	tx, err := draft.Sign(p.key)
	if err != nil {
		return nil, err
	}
	sendErr := client.SendTransaction(c.Context, tx)
	switch {
	case sendErr == nil:
		note(c, "Sent %s", tx.Hash())
	case wallet.Outbid(sendErr) && !isKnown(c, client, tx):
		return nil, fmt.Errorf("the endpoint holds another transaction with nonce %d that pays as much, so nothing was spent: raise --priority-fee above %s and --max-fee above %s",
			tx.Nonce(), units.FormatGwei(tx.GasTipCap()), units.FormatGwei(tx.GasFeeCap()))
	case wallet.Refused(sendErr) && !isKnown(c, client, tx):
		return nil, fmt.Errorf("the endpoint refused the transaction, so nothing was spent: %w", sendErr)
	default:
		note(c, "Sent %s, which may have gone through although the endpoint answered: %v", tx.Hash(), endpoint.Redact(sendErr))
	}

	p.noteSent(tx)
	receipt, err := p.awaitReceipt(c, client, tx)
	if err != nil {
		return nil, err
	}
	_ = os.Remove(p.sentPath(tx.Nonce())) // there may be none
	switch {
	case receipt == nil:
		displaced := errors.New("another transaction of this wallet was mined in its place, so this one cost nothing")
		return nil, errors.Join(displaced, contractsRefusal(c, client, call))
	case receipt.Status == types.ReceiptStatusSuccessful:
		return receipt, nil
	}
	const failed = "the transaction was mined and failed, so only its fee was spent"
	if _, err := client.CallContract(c.Context, call, receipt.BlockNumber); err != nil {
		return nil, fmt.Errorf(failed+": %w", staking.Explain(err, time.Now()))
	}
	return nil, errors.New(failed)
}

// contractsRefusal is nil for a call that would succeed, or that the endpoint has not judged.
func contractsRefusal(c *cli.Context, client *ethclient.Client, call ethereum.CallMsg) error {
	if _, err := client.CallContract(c.Context, call, nil); staking.RevertName(err) != "" && !staking.Overdue(err, time.Now()) {
		return staking.Explain(err, time.Now())
	}
	return nil
}

func isKnown(c *cli.Context, client *ethclient.Client, tx *types.Transaction) bool {
	_, _, err := client.TransactionByHash(c.Context, tx.Hash())
	return err == nil
}

// awaitReceipt returns none if another transaction has used the nonce.
func (p *payer) awaitReceipt(c *cli.Context, client *ethclient.Client, tx *types.Transaction) (*types.Receipt, error) {
	var receipt *types.Receipt
	displacedFor := 0
	err := poll(c, "it to be mined", func(polls int) bool {
		nonce, nonceErr := client.NonceAt(c.Context, p.address, nil)
		// Any error may pass: an index that is still being built, a dropped connection.
		found, err := client.TransactionReceipt(c.Context, tx.Hash())
		switch {
		case err == nil:
			receipt = found
			return true
		case nonceErr == nil && nonce > tx.Nonce() && errors.Is(err, ethereum.NotFound):
			displacedFor++
		case polls%pollsPerProgress == 0:
			// It may have been lost. The same bytes cannot be mined twice.
			_ = client.SendTransaction(c.Context, tx)
			if reason := underpriced(c, client, tx); reason != "" {
				note(c, "It is stuck for now: %s. Stop this command and run it again to price it anew.", reason)
			}
		}
		return displacedFor >= pollsBeforeDisplaced
	})
	if err != nil {
		return nil, fmt.Errorf("%w for %s, which may still be mined: running this command again is safe, and shows what came of it or prices it anew", err, tx.Hash())
	}
	return receipt, nil
}
