package cli

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/aetherweave/aetherweave/internal/foundation/base/wait"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/staking"
)

const freezePollInterval = 2 * time.Second

// sendAll sends the transactions. A freeze may begin while the operator is being asked, or before a transaction is
// mined. With --wait, the transactions that it has blocked are sent again when it ends.
func (j *job) sendAll(c *cli.Context, a action, txs []*transaction) error {
	if err := j.requireOpen(c, a); err != nil {
		return err
	}
	for {
		j.payer.send(c, j.client, txs...)
		txs = slices.DeleteFunc(slices.Clone(txs), func(t *transaction) bool { return staking.RevertName(t.err) != "Frozen" })
		if len(txs) == 0 || !c.Bool("wait") || !j.awaitNextTry(c, a) {
			return nil
		}
		for _, t := range txs {
			t.keepsNonce = false
		}
	}
}

// awaitNextTry waits for the freeze to end, and reports whether it has. If not, the transactions keep their Frozen
// error.
func (d *deployment) awaitNextTry(c *cli.Context, a action) bool {
	return wait.For(c.Context, freezePollInterval) && d.refresh(c.Context) == nil && d.requireOpen(c, a) == nil
}

// requireOpen fails if a freeze blocks the action. With --wait it waits for the freeze to end instead.
func (d *deployment) requireOpen(c *cli.Context, a action) error {
	frozen := d.foreseeFreeze()
	switch {
	case !a.freezes || frozen == nil:
		return nil
	case !c.Bool("wait"):
		return fmt.Errorf("%w. With --wait this command waits until then", frozen)
	}
	note(c, "Waiting: %v.", frozen)
	for d.foreseeFreeze() != nil {
		if !wait.For(c.Context, freezePollInterval) {
			return failf(codeInterrupted, "%w for the freeze to end", errStoppedWaiting)
		}
		_ = d.refresh(c.Context) // the local clock ends the wait even if this fails
	}
	return d.awaitOpeningBlock(c)
}

// awaitOpeningBlock waits a few slots for the first block of the new stake epoch, because not every endpoint can price
// a call before that block. The wait is limited, because a chain that mines only on demand would never produce it.
func (d *deployment) awaitOpeningBlock(c *cli.Context) error {
	const slots = 3
	ctx, cancel := context.WithTimeout(c.Context, min(slots*slotLength, time.Duration(d.params.FreezeLength)*time.Second/2))
	defer cancel()
	for d.epochAt(d.head.Time) < d.epochAt(d.head.Now()) && wait.For(ctx, pollInterval) {
		_ = d.refresh(ctx) // the next try may work
	}
	return c.Err()
}
