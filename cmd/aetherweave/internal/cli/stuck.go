package cli

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"reflect"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/ethclient"
	"github.com/urfave/cli/v2"

	"github.com/aetherweave/aetherweave/internal/base/units"
	"github.com/aetherweave/aetherweave/internal/eth/wallet"
)

// A pending transaction that so many blocks have passed over is not waited for any longer.
const blocksBeforeStuck = 4

// earlier is the wallet's first transaction that has not been mined.
type earlier struct {
	nonce uint64
	// tx is nil if neither this machine nor the endpoint can say what it is.
	tx *types.Transaction
}

// awaitEarlier lets the wallet's pending transactions be mined. One may be an earlier run of this
// command, which the contract cannot refuse us for until then. One that will not be is left in p.stuck.
func (p *payer) awaitEarlier(c *cli.Context, client *ethclient.Client) error {
	pending, err := client.PendingNonceAt(c.Context, p.address)
	if err != nil {
		return fmt.Errorf("read the nonce: %w", err)
	}
	mined, err := client.NonceAt(c.Context, p.address, nil)
	if err != nil {
		return fmt.Errorf("read the nonce: %w", err)
	}
	if mined >= pending {
		return nil
	}
	note(c, "%s has a transaction pending, which may do the same as this one.", p.address)
	first := &earlier{nonce: mined, tx: p.findPending(c, client, mined)}
	if reason := underpriced(c, client, first.tx); reason != "" {
		note(c, "It is stuck: %s.", reason)
		p.stuck = first
		return nil
	}
	if c.Bool("replace") {
		p.stuck = first
		return nil
	}
	if p.key == nil {
		note(c, "The one below comes after it. With --replace it takes its place, at a higher price.")
		return nil
	}
	return p.awaitMining(c, client, first, pending)
}

func (p *payer) awaitMining(c *cli.Context, client *ethclient.Client, first *earlier, pending uint64) error {
	since, err := client.BlockNumber(c.Context)
	if err != nil {
		return fmt.Errorf("read the head block: %w", err)
	}
	err = poll(c, "that to be mined", func(int) bool {
		head, headErr := client.BlockNumber(c.Context)
		mined, err := client.NonceAt(c.Context, p.address, nil)
		switch {
		case headErr != nil || err != nil:
		case mined > first.nonce:
			first = &earlier{nonce: mined, tx: p.findPending(c, client, mined)}
			since = head
		case head >= since+blocksBeforeStuck:
			note(c, "It is stuck: %d blocks have passed it over, so it pays too little.", head-since)
			p.stuck = first
		}
		return first.nonce >= pending || p.stuck != nil
	})
	if err != nil {
		return fmt.Errorf("%w for the wallet's pending transaction, so nothing was sent: --replace takes its place", err)
	}
	return nil
}

// underpriced is empty unless the transaction is known, and cannot be mined at today's base fee.
func underpriced(c *cli.Context, client *ethclient.Client, tx *types.Transaction) string {
	if tx == nil {
		return ""
	}
	head, err := client.HeaderByNumber(c.Context, nil)
	if err != nil || head.BaseFee == nil || tx.GasFeeCap().Cmp(head.BaseFee) >= 0 {
		return ""
	}
	return fmt.Sprintf("it pays at most %s for gas, and the base fee is now %s", units.FormatGwei(tx.GasFeeCap()), units.FormatGwei(head.BaseFee))
}

// takePlace gives the draft the stuck transaction's nonce. Unless the two do the same, that cancels
// something, and the operator must have asked for it.
func (e *earlier) takePlace(c *cli.Context, draft *wallet.Draft) error {
	same := e.tx != nil && reflect.DeepEqual(e.tx.To(), draft.To) && bytes.Equal(e.tx.Data(), draft.Data)
	if !same && !c.Bool("replace") {
		return fmt.Errorf("nothing was sent, since nothing can be mined before the stuck transaction with nonce %d: "+
			"add --replace to cancel it and send this one in its place", e.nonce)
	}
	draft.Nonce = e.nonce
	if e.tx != nil {
		draft.Outbid(e.tx)
	} else {
		// It was most likely priced as this one is.
		draft.Outbid(types.NewTx(&draft.DynamicFeeTx))
	}
	note(c, "This one takes its place, with nonce %d and a new price. Only one of the two can be mined.", e.nonce)
	return nil
}

// findPending asks for the transaction that this machine last sent with that nonce, and then asks the pool.
func (p *payer) findPending(c *cli.Context, client *ethclient.Client, nonce uint64) *types.Transaction {
	if hash, err := os.ReadFile(p.sentPath(nonce)); err == nil {
		if tx, pending, err := client.TransactionByHash(c.Context, common.HexToHash(string(hash))); err == nil && pending {
			return tx
		}
	}
	var pool struct{ Pending map[string]*types.Transaction }
	_ = client.Client().CallContext(c.Context, &pool, "txpool_contentFrom", p.address) // few endpoints serve it
	return pool.Pending[fmt.Sprint(nonce)]
}

// noteSent may fail: the next run then needs --replace.
func (p *payer) noteSent(tx *types.Transaction) { leaveMark(p.sentPath(tx.Nonce()), tx.Hash().Hex()) }

func (p *payer) sentPath(nonce uint64) string {
	return markPath(fmt.Sprintf("sent-%x-%d", p.address[:8], nonce))
}

// markPath is where one run leaves word for the next.
func markPath(name string) string {
	dir, err := os.UserCacheDir()
	if err != nil {
		dir = os.TempDir()
	}
	return filepath.Join(dir, "aetherweave", name)
}

func leaveMark(path, text string) {
	if os.MkdirAll(filepath.Dir(path), 0o700) == nil {
		_ = os.WriteFile(path, []byte(text), 0o600)
	}
}
