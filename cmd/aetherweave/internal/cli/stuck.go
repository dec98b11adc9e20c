package cli

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"reflect"
	"slices"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/ethclient"
	"github.com/urfave/cli/v2"

	"github.com/aetherweave/aetherweave/internal/foundation/base/units"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/wallet"
)

const (
	// blocksBeforeStuck is how many blocks may leave out a pending transaction before it counts as stuck.
	blocksBeforeStuck = 4
	// maxPending caps the pending transactions that are looked up. No pool holds more for one wallet, so an endpoint
	// that reports more is wrong.
	maxPending = 5000
)

// earlier is a transaction of the wallet that has not been mined.
type earlier struct {
	nonce uint64
	// tx is nil if neither this machine's marks nor the endpoint's pool identify the transaction.
	tx *types.Transaction
}

// awaitEarlier waits for the wallet's pending transactions to be mined. One of them may come from an earlier run of
// this command, and the contract cannot refuse our duplicate until it is mined. The transactions that will not be mined
// are left in p.stuck.
func (p *payer) awaitEarlier(c *cli.Context, client *ethclient.Client) error {
	pending, err := wallet.PendingNonce(c.Context, client, p.address)
	if err != nil {
		return err
	}
	mined, err := client.NonceAt(c.Context, p.address, nil)
	if err != nil {
		return fmt.Errorf("read the nonce: %w", err)
	}
	p.usedNonces = max(p.usedNonces, mined)
	p.nextNonce = max(p.usedNonces, pending)
	p.stuck = nil
	if p.usedNonces >= pending {
		return nil
	}
	note(c, "%s has a transaction pending, which may do the same as this one.", p.address)
	switch reason := underpriced(c.Context, client, p.findPending(c.Context, client, p.usedNonces, pending)[0].tx); {
	case reason != "":
		note(c, "It is stuck: %s.", reason)
	case c.Bool("replace"):
	case p.signer == nil:
		note(c, "The one below comes after it. With --replace it takes its place, at a higher price.")
		return nil
	default:
		if err := p.awaitMining(c, client, pending); err != nil {
			return err
		}
	}
	p.stuck = p.findPending(c.Context, client, p.usedNonces, pending)
	return nil
}

// awaitMining returns once every nonce below pending has been mined, or the first unmined transaction is stuck.
func (p *payer) awaitMining(c *cli.Context, client *ethclient.Client, pending uint64) error {
	since, err := client.BlockNumber(c.Context)
	if err != nil {
		return fmt.Errorf("read the head block: %w", err)
	}
	err = poll(c, "that to be mined", func(ctx context.Context, _ int) bool {
		head, headErr := client.BlockNumber(ctx)
		mined, err := client.NonceAt(ctx, p.address, nil)
		switch {
		case headErr != nil || err != nil:
		case mined > p.usedNonces:
			p.usedNonces = mined
			since = max(since, head)
		case head >= since+blocksBeforeStuck:
			note(c, "It is stuck: %d blocks have left it out, so it pays too little.", head-since)
			return true
		}
		return p.usedNonces >= pending
	})
	if err != nil {
		return fmt.Errorf("%w for the wallet's pending transaction, so nothing was sent: --replace takes its place", err)
	}
	return nil
}

// underpriced explains that a transaction's fee cap is below the current base fee. It returns "" if that is not so, or
// not known.
func underpriced(ctx context.Context, client *ethclient.Client, tx *types.Transaction) string {
	if tx == nil {
		return ""
	}
	head, err := client.HeaderByNumber(ctx, nil)
	if err != nil || head.BaseFee == nil || tx.GasFeeCap().Cmp(head.BaseFee) >= 0 {
		return ""
	}
	return fmt.Sprintf("it pays at most %s for gas, and the base fee is now %s", units.FormatGwei(tx.GasFeeCap()), units.FormatGwei(head.BaseFee))
}

// replaceStuck gives each transaction the nonce of a stuck one that makes the same call. The first stuck transaction
// blocks all others, so it must be replaced in any case. If none of txs makes the same call, replacing it cancels it,
// and that needs --replace.
func (p *payer) replaceStuck(c *cli.Context, txs []*transaction) error {
	stuck := p.stuck
	p.stuck = nil
	if c.IsSet("nonce") {
		return nil
	}
	free := slices.Clone(txs)
	replaced := 0
	for i, e := range stuck {
		taker := slices.IndexFunc(free, e.doesTheSame)
		if taker < 0 && i == 0 {
			if !c.Bool("replace") {
				return failf(codeStuck, "nothing was sent, since nothing can be mined before the stuck transaction with nonce %d: "+
					"add --replace to cancel it and send this one in its place", e.nonce)
			}
			isNew := func(t *transaction) bool {
				return !slices.ContainsFunc(stuck, func(other earlier) bool { return other.doesTheSame(t) })
			}
			taker = max(slices.IndexFunc(free, isNew), 0)
		}
		if taker >= 0 {
			e.yieldTo(free[taker])
			free = slices.Delete(free, taker, taker+1)
			replaced++
		}
	}
	if replaced > 0 {
		note(c, "Replacing %d of the pending transactions at a new price, from nonce %d on. Only one of each pair can be mined.", replaced, stuck[0].nonce)
	}
	return nil
}

func (e earlier) doesTheSame(t *transaction) bool {
	return e.tx != nil && reflect.DeepEqual(e.tx.To(), t.draft.To) && bytes.Equal(e.tx.Data(), t.draft.Data)
}

func (e earlier) yieldTo(t *transaction) {
	t.draft.Nonce = e.nonce
	t.keepsNonce = true
	if e.tx != nil {
		t.draft.Outbid(e.tx)
	} else {
		// The stuck transaction is unknown. It was most likely priced as this one is.
		t.draft.Outbid(types.NewTx(&t.draft.DynamicFeeTx))
	}
}

// findPending looks up the pending transactions with nonces in [first, end). For each nonce it prefers the transaction
// that this machine last sent, and otherwise takes the one in the endpoint's pool.
func (p *payer) findPending(ctx context.Context, client *ethclient.Client, first, end uint64) (found []earlier) {
	if first >= end {
		return nil
	}
	var pool struct{ Pending map[string]*types.Transaction }
	_ = client.Client().CallContext(ctx, &pool, "txpool_contentFrom", p.address) // few endpoints serve it
	for nonce := first; nonce < min(end, first+maxPending); nonce++ {
		e := earlier{nonce: nonce, tx: pool.Pending[fmt.Sprint(nonce)]}
		if hash, err := os.ReadFile(p.sentPath(nonce)); err == nil {
			if tx, pending, err := client.TransactionByHash(ctx, common.HexToHash(string(hash))); err == nil && pending {
				e.tx = tx
			}
		}
		found = append(found, e)
	}
	return found
}
