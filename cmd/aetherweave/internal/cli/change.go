package cli

import (
	"math/big"
	"slices"

	"github.com/ethereum/go-ethereum"
	"github.com/ethereum/go-ethereum/accounts/abi/bind"
	"github.com/ethereum/go-ethereum/common"
	"github.com/urfave/cli/v2"

	"github.com/aetherweave/aetherweave/internal/foundation/eth/staking"
)

// action is what a command does to each of its stakes.
type action struct {
	summary string
	data    func(stake) []byte
	value   *big.Int
	// all is the status of the stakes that --all selects.
	all staking.Status
	// freezes is set if the contract refuses the action during a freeze.
	freezes bool
	// done reports whether a stake is already in the state that the action leads to.
	done func(stakeState) bool
	// explain, if set, may replace an error with a more exact cause.
	explain func(stakeState, error) error
}

// change is an action on one stake. If the action had been done before the command ran, the change has no outcome.
type change struct {
	stake
	transaction
}

// job holds the contract, the payer and the stakes of a command that changes stakes.
type job struct {
	*deployment
	payer  payer
	stakes []stake
}

func openJob(c *cli.Context) (j job, err error) {
	if j.deployment, j.stakes, err = openStakes(c); err != nil {
		return j, err
	}
	j.payer, err = loadPayer(c)
	return j, err
}

// run applies the action to all of the job's stakes. It asks the operator to confirm them together.
func (j *job) run(c *cli.Context, a action) error {
	changes, open, err := j.listChangesWhenOpen(c, a)
	if err != nil {
		return err
	}
	txs, err := j.prepareAll(c, a, open)
	if err != nil {
		return err
	}
	refusal := j.explainAll(a, changes)
	printing := j.payer.signer == nil
	switch {
	// Unsigned transactions are printed all or not at all, because their reader may not see a note that some are
	// missing.
	case refusal != nil && (printing || !namesSeveral(c)):
		return refusal
	case len(txs) == 0 && printing:
		return j.payer.export(c, nil)
	case len(txs) == 0:
		return j.reportChanges(c, changes)
	}
	if agreed, err := j.payer.agree(c, j.client, j.summarize(a, open), txs...); !agreed {
		return err
	}
	if err := j.sendAll(c, a, txs); err != nil {
		return err
	}
	if j.refresh(c.Context) == nil {
		_ = j.explainAll(a, changes) // each change keeps its own error
	}
	return j.reportChanges(c, changes)
}

// listChangesWhenOpen is listChanges, but it fails in a freeze or waits for its end. After waiting it lists the changes
// again, because the stakes may have changed meanwhile.
func (j *job) listChangesWhenOpen(c *cli.Context, a action) (changes, open []*change, err error) {
	changes, open, err = j.listChanges(c, a)
	if err != nil || len(open) == 0 || !a.freezes || j.foreseeFreeze() == nil {
		return changes, open, err
	}
	if err := j.requireOpen(c, a); err != nil {
		return nil, nil, err
	}
	return j.listChanges(c, a)
}

// listChanges returns a change for each stake, and in open those that are still to be made. Outside a batch the change
// is always open, so that the contract's refusal tells the operator why it cannot be made.
func (j *job) listChanges(c *cli.Context, a action) (changes, open []*change, err error) {
	if err := j.payer.awaitEarlier(c, j.client); err != nil {
		return nil, nil, err
	}
	if err := j.refresh(c.Context); err != nil {
		return nil, nil, err
	}
	if c.Bool("all") {
		if j.stakes, err = j.stakesOf(j.payer.address, func(status staking.Status) bool { return status == a.all }); err != nil {
			return nil, nil, err
		}
	}
	for _, s := range j.stakes {
		ch := &change{stake: s}
		ch.done = j.isDone(a, s.id)
		done, err := ch.done(j.at)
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

// prepareAll drafts a transaction for each open change, and returns those that can be sent. A refusal by the contract
// or a lack of funds is recorded in the change. Any other error ends the command.
func (j *job) prepareAll(c *cli.Context, a action, open []*change) (txs []*transaction, err error) {
	for _, ch := range open {
		if err := j.requireOpen(c, a); err != nil {
			return nil, err
		}
		ch.draft, ch.err = j.payer.prepare(c, j.client, ethereum.CallMsg{To: &j.address, Data: a.data(ch.stake), Value: a.value})
		switch {
		case ch.err == nil:
			txs = append(txs, &ch.transaction)
		case staking.RevertName(ch.err) == "" && codeOf(ch.err) != codeNoFunds:
			return nil, ch.err
		}
	}
	return txs, nil
}

// explainAll lets the action explain each change's error, and returns the first error.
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
