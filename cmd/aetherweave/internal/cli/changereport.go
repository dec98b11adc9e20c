package cli

import (
	"cmp"
	"context"
	"errors"

	"github.com/ethereum/go-ethereum/accounts/abi/bind"
	"github.com/ethereum/go-ethereum/common"
	"github.com/urfave/cli/v2"

	"github.com/aetherweave/aetherweave/internal/foundation/eth/endpoint"
)

// reportChanges prints the stakes' new state. A failure to read that state does not fail the command, because the
// transactions have succeeded all the same.
func (d *deployment) reportChanges(c *cli.Context, changes []*change) error {
	if !namesSeveral(c) && changes[0].err != nil {
		return changes[0].err
	}
	noteMined(c, changes)
	const attempts = 10
	var reports []stakeReport
	var fault error
	_ = poll(c, "the new state", func(_ context.Context, polls int) bool { // fault says why the polling stopped
		reports, fault = d.readChanged(c, changes)
		return fault == nil || polls == attempts || errors.Is(fault, endpoint.ErrThrottled)
	})
	if fault != nil {
		return reportUnread(c, changes, fault)
	}
	if namesSeveral(c) {
		return d.printList(c, reports)
	}
	return d.printStake(c, reports[0])
}

const noReceipt = "the endpoint has no receipt; the contract shows the change, but not which transaction made it"

func noteMined(c *cli.Context, changes []*change) {
	for _, ch := range changes {
		switch {
		case ch.receipt != nil:
			note(c, "Mined in block %d", ch.block)
		case ch.block != nil:
			note(c, "For %s, %s.", ch.id, noReceipt)
		}
	}
}

// readChanged reads the changed stakes at a block that includes every change. The endpoint's head may be older, because
// a gateway may ask a back end that is behind.
func (d *deployment) readChanged(c *cli.Context, changes []*change) (reports []stakeReport, err error) {
	if err := d.refresh(c.Context); err != nil {
		return nil, err
	}
	var stakes []stake
	for _, ch := range changes {
		stakes = append(stakes, ch.stake)
		if ch.block != nil && ch.block.Uint64() > d.head.Number {
			if err := d.moveTo(c.Context, ch.block); err != nil {
				return nil, err
			}
		}
	}
	if reports, err = d.readStakes(stakes, nil); err != nil {
		return nil, err
	}
	for i, ch := range changes {
		if ch.err != nil && !ch.doneMeanwhile(d.at) {
			reports[i].err = ch.err
		}
		reports[i].minedTx = ch.mined()
	}
	return reports, nil
}

// doneMeanwhile reports whether another command has made the change that this one failed to make.
func (ch *change) doneMeanwhile(at *bind.CallOpts) bool {
	done, err := ch.done(at)
	return done && err == nil
}

func reportUnread(c *cli.Context, changes []*change, fault error) error {
	type unread struct {
		StakeID common.Hash `json:"stake_id"`
		minedTx
		Error *failure `json:"error,omitempty"`
	}
	var result struct {
		Stakes []unread `json:"stakes"`
		Error  *failure `json:"error,omitempty"`
	}
	var rows []row
	var failed error
	for _, ch := range changes {
		result.Stakes = append(result.Stakes, unread{ch.id, ch.mined(), failureOf(ch.err)})
		rows = append(rows, row{"Stake ID", ch.id.Hex()})
		if ch.receipt != nil {
			rows = append(rows, row{"Transaction", ch.receipt.TxHash.Hex()})
		}
		if ch.err != nil {
			rows = append(rows, row{"FAILED", failureOf(ch.err).Message})
			failed = cmp.Or(failed, error(reportedError{ch.err}))
		}
	}
	if !namesSeveral(c) {
		note(c, "The transaction succeeded, but the stake's new state cannot be read: %v", endpoint.Redact(fault))
		return report(c, result.Stakes[0], rows...)
	}
	note(c, "The stakes' new state cannot be read: %v", endpoint.Redact(fault))
	result.Error = failureOf(failed)
	return cmp.Or(report(c, result, rows...), failed)
}
