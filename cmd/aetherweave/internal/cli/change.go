package cli

import (
	"context"
	"fmt"
	"math/big"
	"slices"
	"time"

	"github.com/ethereum/go-ethereum"
	"github.com/ethereum/go-ethereum/accounts/abi/bind"
	"github.com/ethereum/go-ethereum/common"
	"github.com/urfave/cli/v2"

	"github.com/aetherweave/aetherweave/internal/base/wait"
	"github.com/aetherweave/aetherweave/internal/eth/staking"
	"github.com/aetherweave/aetherweave/internal/eth/wallet"
)

const freezePollInterval = 2 * time.Second

// action is what a command does to each of its stakes.
type action struct {
	summary string
	data    func(stake) []byte
	value   *big.Int
	// freezes is set if the contract refuses it during a freeze.
	freezes bool
	// done reports a stake that needs it no more.
	done func(stakeState) bool
	// explain, if set, may put a truer cause in the place of an error.
	explain func(stakeState, error) error
}

// change is an action on one stake. One that had been done before has no outcome.
type change struct {
	stake
	transaction
}

// carryOut does the action to the stakes, under one question. It returns no changes if it has only printed them.
func (d *deployment) carryOut(c *cli.Context, p *payer, a action, stakes []stake) ([]*change, error) {
	if err := p.awaitEarlier(c, d.client); err != nil {
		return nil, err
	}
	changes, open, err := d.listChanges(c, a, stakes)
	if err != nil {
		return nil, err
	}
	if len(open) == 0 && p.signer == nil {
		note(c, "There is nothing left to sign.")
		return nil, writeJSON(c.App.Writer, []wallet.Request{})
	}
	txs, err := d.prepareAll(c, p, a, open)
	if err != nil {
		return nil, err
	}
	refusal := d.explainAll(a, changes)
	// What is printed is all that was asked for, since its reader may not see a word about the rest.
	if refusal != nil && (p.signer == nil || !namesSeveral(c)) {
		return nil, refusal
	}
	if len(txs) == 0 {
		return changes, nil
	}
	agreed, err := p.agree(c, d.client, d.summarize(a, open), txs...)
	if !agreed {
		return nil, err
	}
	if err := d.sendAll(c, p, a, txs); err != nil {
		return nil, err
	}
	if d.refresh(c.Context) == nil {
		_ = d.explainAll(a, changes) // each change keeps its own
	}
	return changes, nil
}

// listChanges also returns those that are still to be made. A single stake always is, so that the contract says why not.
func (d *deployment) listChanges(c *cli.Context, a action, stakes []stake) (changes, open []*change, err error) {
	if err := d.refresh(c.Context); err != nil {
		return nil, nil, err
	}
	for _, s := range stakes {
		ch := &change{stake: s}
		ch.done = d.isDone(a, s.id)
		done, err := ch.done(d.at)
		if err != nil {
			return nil, nil, err
		}
		changes = append(changes, ch)
		if !done || !namesSeveral(c) {
			open = append(open, ch)
		}
	}
	return changes, open, nil
}

func (d *deployment) isDone(a action, id common.Hash) func(*bind.CallOpts) (bool, error) {
	return func(at *bind.CallOpts) (bool, error) {
		state, err := d.stateAt(at, id)
		return err == nil && a.done(state), err
	}
}

// prepareAll leaves the contract's refusals with their changes, and returns the others' transactions.
func (d *deployment) prepareAll(c *cli.Context, p *payer, a action, open []*change) (txs []*transaction, err error) {
	for _, ch := range open {
		if err := d.requireOpen(c, a); err != nil {
			return nil, err
		}
		ch.draft, ch.err = p.prepare(c, d.client, ethereum.CallMsg{To: &d.address, Data: a.data(ch.stake), Value: a.value})
		switch {
		case ch.err == nil:
			txs = append(txs, &ch.transaction)
		case staking.RevertName(ch.err) == "":
			return nil, ch.err
		}
	}
	return txs, nil
}

// explainAll returns the first error of the changes.
func (d *deployment) explainAll(a action, changes []*change) (first error) {
	for _, ch := range slices.Backward(changes) {
		if ch.err == nil {
			continue
		}
		if state, err := d.stateAt(d.at, ch.id); err == nil && a.explain != nil && codeOf(ch.err) != codeSquatted {
			ch.err = a.explain(state, ch.err)
		}
		first = ch.err
	}
	return first
}

func (d *deployment) summarize(a action, open []*change) []row {
	summary := []row{{"Action", a.summary}}
	for _, ch := range open {
		if ch.err == nil {
			summary = append(summary, row{"Stake ID", ch.id.Hex()})
		}
	}
	return append(summary, row{"Contract", d.describe()})
}

// sendAll allows for a freeze that has begun while the question was open, or before a transaction was mined.
func (d *deployment) sendAll(c *cli.Context, p *payer, a action, txs []*transaction) error {
	if err := d.requireOpen(c, a); err != nil {
		return err
	}
	for p.send(c, d.client, txs...); c.Bool("wait"); p.send(c, d.client, txs...) {
		txs = slices.DeleteFunc(slices.Clone(txs), func(t *transaction) bool { return staking.RevertName(t.err) != "Frozen" })
		if len(txs) == 0 || !wait.For(c.Context, freezePollInterval) || d.refresh(c.Context) != nil || d.requireOpen(c, a) != nil {
			break
		}
		for _, t := range txs {
			t.keepsNonce = false
		}
	}
	return nil
}

// requireOpen fails during a freeze, or with --wait returns when that has ended.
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
		_ = d.refresh(c.Context) // the clock ends the wait too
	}
	return d.awaitOpeningBlock(c)
}

// awaitOpeningBlock gives the chain some slots to show the new epoch, since not every endpoint can price a call before
// that. One that mines only for a transaction never will.
func (d *deployment) awaitOpeningBlock(c *cli.Context) error {
	const slots = 3
	ctx, cancel := context.WithTimeout(c.Context, min(slots*slotLength, time.Duration(d.params.FreezeLength)*time.Second/2))
	defer cancel()
	for d.epochAt(d.head.Time) < d.epochAt(d.head.Now()) && wait.For(ctx, pollInterval) {
		_ = d.refresh(ctx) // the next try may work
	}
	return c.Err()
}
