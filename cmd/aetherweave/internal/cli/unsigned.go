package cli

import (
	"fmt"
	"os"
	"time"

	"github.com/ethereum/go-ethereum/crypto"
	"github.com/urfave/cli/v2"

	"github.com/aetherweave/aetherweave/internal/foundation/eth/safebatch"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/wallet"
)

// printedFor is how long an unsigned transaction keeps its nonce after it is printed. After that it counts as
// abandoned.
const printedFor = 24 * time.Hour

// export hands over transactions that someone else is to sign.
func (p *payer) export(c *cli.Context, txs []*transaction) error {
	if path := c.String("safe-batch"); path != "" {
		return p.writeSafeBatch(c, path, txs)
	}
	p.numberUnsigned(c, txs)
	requests := []wallet.Request{}
	for _, t := range txs {
		requests = append(requests, t.draft.Request(p.address))
	}
	if len(requests) == 1 && !namesSeveral(c) {
		return writeJSON(c.App.Writer, requests[0])
	}
	return writeJSON(c.App.Writer, requests)
}

// numberUnsigned gives each unsigned transaction its own nonce. The endpoint does not know what earlier runs have
// printed, so each run leaves marks for the nonces that it uses. The same call gets the same nonce again.
func (p *payer) numberUnsigned(c *cli.Context, txs []*transaction) {
	defer p.lockNonces(c)()
	next := p.nextNonce
	if c.IsSet("nonce") {
		next = c.Uint64("nonce")
	}
	for _, t := range txs {
		call := crypto.Keccak256Hash(t.draft.Data).Hex()
		if !t.keepsNonce {
			for !c.IsSet("nonce") && p.printedAnother(c, t.draft, next, call) {
				next++
			}
			t.draft.Nonce = next
		}
		next = max(next, t.draft.Nonce+1)
		leaveMark(p.printedPath(t.draft, t.draft.Nonce), call)
	}
}

func (p *payer) printedAnother(c *cli.Context, draft *wallet.Draft, nonce uint64, call string) bool {
	path := p.printedPath(draft, nonce)
	info, statErr := os.Stat(path)
	printed, err := os.ReadFile(path)
	if statErr != nil || err != nil || time.Since(info.ModTime()) > printedFor || string(printed) == call {
		return false
	}
	note(c, "Nonce %d is left to a transaction that was printed at %s. If that will never be sent, give --nonce %d.", nonce, info.ModTime().Format(time.TimeOnly), nonce)
	return true
}

func (p *payer) printedPath(draft *wallet.Draft, nonce uint64) string {
	return markPath(fmt.Sprintf("printed-%d-%x-%d", draft.ChainID, p.address[:8], nonce))
}

func (p *payer) writeSafeBatch(c *cli.Context, path string, txs []*transaction) error {
	result := struct {
		Path         string `json:"safe_batch,omitempty"`
		Transactions int    `json:"transactions"`
	}{Transactions: len(txs)}
	if len(txs) == 0 {
		return report(c, result, row{"Safe batch", "not written, since there is nothing left to do"})
	}
	batch := safebatch.Batch{Name: c.Command.HelpName, ChainID: txs[0].draft.ChainID, Safe: p.address, CreatedAt: time.Now()}
	for _, t := range txs {
		batch.Calls = append(batch.Calls, safebatch.Call{To: *t.draft.To, Value: t.draft.Value, Data: t.draft.Data})
	}
	data, err := batch.Encode()
	if err == nil {
		err = createFile(path, data)
	}
	if err != nil {
		return fmt.Errorf("--safe-batch: %w", err)
	}
	result.Path = path
	return report(c, result, row{"Safe batch", fmt.Sprintf("%s, with %d transactions: import it in the Safe's Transaction Builder", path, len(txs))})
}

// checkSafeFlags refuses the flags that do not go with --safe-batch. It also refuses an existing file at once, so that
// an old batch is not mistaken for this run's.
func checkSafeFlags(c *cli.Context) error {
	for _, name := range []string{"nonce", "max-fee", "priority-fee", "replace"} {
		if c.IsSet(name) {
			return failf(codeUsage, "--%s does not go with --safe-batch: the Safe chooses that", name)
		}
	}
	if _, err := os.Lstat(c.String("safe-batch")); err == nil {
		return failf(codeFile, "--safe-batch: %s is there already, and is not overwritten", c.String("safe-batch"))
	}
	return nil
}
