package cli

import (
	"fmt"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/urfave/cli/v2"

	"github.com/aetherweave/aetherweave/internal/staking"
	"github.com/aetherweave/aetherweave/internal/units"
)

type stakeReport struct {
	StakeID common.Hash `json:"stake_id"`
	// State is none, pending, active, leaving, claimable or slashed.
	State string          `json:"state"`
	Owner *common.Address `json:"owner,omitempty"`
	// The times are Unix seconds.
	ActiveAt    int64  `json:"active_at,omitempty"`
	ClaimableAt int64  `json:"claimable_at,omitempty"`
	Epoch       uint64 `json:"epoch"`
	NextEpochAt int64  `json:"next_epoch_at"`
	Frozen      bool   `json:"frozen"`
	Stakers     uint32 `json:"stakers"`
	UnitWei     string `json:"stake_unit_wei"`
	// Set after a transaction.
	Tx      *common.Hash `json:"tx,omitempty"`
	GasUsed uint64       `json:"gas_used,omitempty"`
}

func stakeStatus(c *cli.Context) error {
	d, id, err := openStake(c)
	if err != nil {
		return err
	}
	return d.reportStake(c, id, nil)
}

func (d *deployment) reportStake(c *cli.Context, id common.Hash, receipt *types.Receipt) error {
	stake, err := d.StakeOf(d.at, id.Big())
	if err != nil {
		return err
	}
	epoch, err := d.CurrentEpoch(d.at)
	if err != nil {
		return err
	}
	active, err := d.CommitmentAt(d.at, epoch)
	if err != nil {
		return err
	}
	next := d.startOf(epoch + 1)
	freeze := next.Add(-time.Duration(d.params.FreezeLength) * time.Second)
	r := stakeReport{
		StakeID: id, Epoch: epoch, NextEpochAt: next.Unix(), Frozen: !d.now.Before(freeze),
		Stakers: active.Stakers, UnitWei: d.params.StakeUnit.String(),
	}
	if receipt != nil {
		r.Tx, r.GasUsed = &receipt.TxHash, receipt.GasUsed
	}

	var detail string
	release := time.Unix(int64(stake.ReleaseTime), 0)
	switch status := staking.Status(stake.Status); {
	case status == staking.None:
		r.State, detail = "none", "the contract holds no deposit for this ID"
	case status == staking.Slashed:
		r.State, detail = "slashed", "the deposit was burnt"
	case status == staking.Leaving && d.now.Before(release):
		r.State, r.ClaimableAt, detail = "leaving", release.Unix(), "can be claimed "+units.Relative(release, d.now)
	case status == staking.Leaving:
		r.State, r.ClaimableAt, detail = "claimable", release.Unix(), "run 'aetherweave stake claim'"
	case stake.Index >= active.Size:
		r.State, r.ActiveAt, detail = "pending", next.Unix(), "active "+units.Relative(next, d.now)
	default:
		r.State, detail = "active", units.FormatEther(d.params.StakeUnit)+" at stake"
	}

	rows := []row{{"Stake ID", id.Hex()}, {"State", r.State + ": " + detail}}
	if stake.Owner != (common.Address{}) {
		r.Owner, rows = &stake.Owner, append(rows, row{"Owner", stake.Owner.Hex()})
	}
	window := "open, and close " + units.Relative(freeze, d.now)
	if r.Frozen {
		window = "closed, and reopen " + units.Relative(next, d.now)
	}
	return report(c, r, append(rows,
		row{"Epoch", fmt.Sprintf("%d with %d stakers; the next begins %s", epoch, active.Stakers, units.Relative(next, d.now))},
		row{"Deposits", window})...)
}
