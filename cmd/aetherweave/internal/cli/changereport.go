package cli

import (
	"context"
	"errors"
	"slices"

	"github.com/ethereum/go-ethereum/accounts/abi/bind"
	"github.com/ethereum/go-ethereum/common"
	"github.com/urfave/cli/v2"

	"github.com/aetherweave/aetherweave/internal/eth/endpoint"
)

// reportChanges does not fail with the endpoint: a transaction that has succeeded has, whatever else is known.
func (d *deployment) reportChanges(c *cli.Context, changes []*change) error {
	if !namesSeveral(c) && changes[0].err != nil {
		return changes[0].err
	}
	const attempts = 10
	var reports []stakeReport
	var fault error
	_ = poll(c, "the new state", func(_ context.Context, polls int) bool { // fault says why it stopped
		reports, fault = d.readChanged(c, changes)
		return fault == nil || polls == attempts || errors.Is(fault, endpoint.ErrThrottled)
	})
	if slices.ContainsFunc(changes, func(ch *change) bool { return ch.block != nil && ch.receipt == nil }) {
		note(c, "The endpoint has no receipt, but the contract shows that it is done.")
	}
	if fault != nil {
		return reportUnread(c, changes, fault)
	}
	if namesSeveral(c) {
		return d.printList(c, reports)
	}
	return d.printStake(c, reports[0])
}

// readChanged reads no earlier block than a change's, since a gateway may ask a back end that has not seen that one.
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

// doneMeanwhile reports that another command has done what this one could not.
func (ch *change) doneMeanwhile(at *bind.CallOpts) bool {
	done, err := ch.done(at)
	return done && err == nil
}

func reportUnread(c *cli.Context, changes []*change, fault error) error {
	type unread struct {
		StakeID common.Hash `json:"stake_id"`
		minedTx
	}
	var results []unread
	var rows []row
	for _, ch := range changes {
		if ch.err != nil {
			return ch.err
		}
		results = append(results, unread{ch.id, ch.mined()})
		rows = append(rows, row{"Stake ID", ch.id.Hex()})
	}
	note(c, "The transaction succeeded, but the stake's new state cannot be read: %v", endpoint.Redact(fault))
	if namesSeveral(c) {
		return report(c, map[string][]unread{"stakes": results}, rows...)
	}
	return report(c, results[0], rows...)
}
