package cli

import (
	"fmt"
	"slices"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/urfave/cli/v2"

	"github.com/aetherweave/aetherweave/internal/base/units"
	"github.com/aetherweave/aetherweave/internal/eth/staking"
)

type stakeReport struct {
	StakeID common.Hash `json:"stake_id"`
	// State is none, pending, active, leaving, claimable or slashed.
	State string          `json:"state"`
	Owner *common.Address `json:"owner,omitempty"`
	// Squatted is set if the owner is none of the addresses that the command was given.
	Squatted        bool            `json:"squatted,omitempty"`
	ContractVersion staking.Version `json:"contract_version"`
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
	s, err := openStake(c)
	if err != nil {
		return err
	}
	ours, err := expectedOwners(c)
	if err != nil {
		return err
	}
	return s.reportStake(c, s.id, nil, ours)
}

// members are those under an epoch's root: Stakers of the first Size deposits.
type members struct{ Stakers, Size uint32 }

// membersIn also takes an epoch that has no block yet, in which every change so far has taken effect.
func (d *deployment) membersIn(epoch uint64) (m members, err error) {
	if epoch == d.epochAt(d.head.Time) {
		commitment, err := d.CommitmentAt(d.at, epoch)
		return members{Stakers: commitment.Stakers, Size: commitment.Size}, err
	}
	if m.Stakers, err = d.StakerCount(d.at); err != nil {
		return m, err
	}
	m.Size, err = d.LeafCount(d.at)
	return m, err
}

// reportStake checks the stake's owner against ours, if there are any.
func (d *deployment) reportStake(c *cli.Context, id common.Hash, receipt *types.Receipt, ours []common.Address) error {
	stake, err := d.StakeOf(d.at, id.Big())
	if err != nil {
		return err
	}
	now := d.head.Now()
	epoch := d.epochAt(now)
	active, err := d.membersIn(epoch)
	if err != nil {
		return err
	}
	next, freeze := d.startOf(epoch+1), d.freezeOf(epoch)
	r := stakeReport{
		StakeID: id, Epoch: epoch, NextEpochAt: next.Unix(), Frozen: !now.Before(freeze),
		Stakers: active.Stakers, UnitWei: d.params.StakeUnit.String(), ContractVersion: d.version,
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
	case status == staking.Leaving && now.Before(release):
		r.State, r.ClaimableAt, detail = "leaving", release.Unix(), "can be claimed "+units.Relative(release, now)
	case status == staking.Leaving:
		r.State, r.ClaimableAt, detail = "claimable", release.Unix(), "run 'aetherweave stake claim'"
	case stake.Index >= active.Size:
		r.State, r.ActiveAt, detail = "pending", next.Unix(), "active "+units.Relative(next, now)
	default:
		r.State, detail = "active", units.FormatEther(d.params.StakeUnit)+" at stake"
	}

	rows := []row{{"Stake ID", id.Hex()}, {"State", r.State + ": " + detail}}
	if stake.Owner != (common.Address{}) {
		r.Owner, rows = &stake.Owner, append(rows, row{"Owner", stake.Owner.Hex()})
	}
	if staking.Status(stake.Status).Funded() {
		r.Squatted = len(ours) > 0 && !slices.Contains(ours, stake.Owner)
		if r.Squatted {
			note(c, "WARNING: %s.", squatted(stake.Owner))
		} else if len(ours) == 0 && receipt == nil && !c.Bool("json") {
			note(c, "Check that the owner is you, or give --wallet or --owner: anyone who has seen a stake ID can deposit it.")
		}
	}
	window := "open, and close " + units.Relative(freeze, now)
	if r.Frozen {
		window = "closed, and reopen " + units.Relative(next, now)
	}
	return report(c, r, append(rows,
		row{"Epoch", fmt.Sprintf("%d with %d stakers; the next begins %s", epoch, active.Stakers, units.Relative(next, now))},
		row{"Deposits", window},
		row{"Contract", d.describe()})...)
}
