package cli

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ethereum/go-ethereum/accounts/abi/bind"
	"github.com/ethereum/go-ethereum/common"
	"github.com/urfave/cli/v2"

	"github.com/aetherweave/aetherweave/internal/foundation/base/units"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/staking"
)

// stakeState is what the contract holds under a stake ID.
type stakeState struct {
	status  staking.Status
	owner   common.Address
	index   uint32
	release time.Time
}

func (d *deployment) stateAt(at *bind.CallOpts, id common.Hash) (stakeState, error) {
	held, err := d.StakeOf(at, id.Big())
	return stakeState{status: staking.Status(held.Status), owner: held.Owner, index: held.Index, release: time.Unix(int64(held.ReleaseTime), 0)}, err
}

// isForeign reports whether the stake is funded, and owned by none of the addresses in ours.
func (s stakeState) isForeign(ours ...common.Address) bool {
	return s.status.Funded() && !slices.Contains(ours, s.owner)
}

type stakeReport struct {
	StakeID common.Hash `json:"stake_id"`
	// Key is the key file that named the stake. Only a list has it.
	Key string `json:"key,omitempty"`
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
	minedTx
	// Error says why a batch has not changed this stake.
	Error *failure `json:"error,omitempty"`

	detail string
	err    error
}

// expectedOwners lists the addresses that the flags give, which may be none.
func expectedOwners(c *cli.Context) (ours []common.Address, err error) {
	if c.IsSet("owner") {
		owner, err := addressFlag(c, "owner")
		if err != nil {
			return nil, err
		}
		ours = append(ours, owner)
	}
	if c.IsSet("wallet") {
		p, err := loadPayer(c)
		if err != nil {
			return nil, err
		}
		ours = append(ours, p.address)
	}
	return ours, nil
}

func stakeStatus(c *cli.Context) error {
	if namesSeveral(c) {
		return listStakes(c)
	}
	d, stakes, err := openStakes(c)
	if err != nil {
		return err
	}
	ours, err := expectedOwners(c)
	if err != nil {
		return err
	}
	reports, err := d.readStakes(stakes, ours)
	if err != nil {
		return err
	}
	if r := reports[0]; len(ours) == 0 && r.Owner != nil && r.State != "slashed" && !c.Bool("json") {
		note(c, "Check that the owner is you, or give --wallet or --owner: anyone who has seen a stake ID can deposit it.")
	}
	return d.printStake(c, reports[0])
}

func listStakes(c *cli.Context) error {
	ours, err := expectedOwners(c)
	if err != nil {
		return err
	}
	d, stakes, err := openListed(c, ours)
	if err != nil {
		return err
	}
	reports, err := d.readStakes(stakes, ours)
	if err != nil {
		return err
	}
	return d.printList(c, reports)
}

// openListed opens the contract, and returns the stakes that the flags name. If they name none, it returns all stakes
// of the first address in ours.
func openListed(c *cli.Context, ours []common.Address) (*deployment, []stake, error) {
	if slices.ContainsFunc([]string{"key", "keys", "datadir", "stake-id"}, c.IsSet) {
		return openStakes(c)
	}
	if len(ours) == 0 {
		return nil, nil, failf(codeUsage, "give --owner or --wallet for all stakes of an owner, or --keys or --stake-id for some")
	}
	address, err := addressFlag(c, "contract")
	if err != nil {
		return nil, nil, err
	}
	d, err := openContract(c, address)
	if err != nil {
		return nil, nil, err
	}
	stakes, err := d.stakesOf(ours[0], func(staking.Status) bool { return true })
	return d, stakes, err
}

// members counts the deposits under a stake epoch's root. The root covers the first Size deposits, of which Stakers are
// active.
type members struct{ Stakers, Size uint32 }

// membersIn counts the members in a stake epoch. If that epoch has no block yet, it uses the contract's current counts,
// because every change so far takes effect in it.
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

// readStakes returns a report for each stake. If ours is not empty, a stake with another owner is marked as squatted.
func (d *deployment) readStakes(stakes []stake, ours []common.Address) ([]stakeReport, error) {
	now := d.head.Now()
	epoch := d.epochAt(now)
	active, err := d.membersIn(epoch)
	if err != nil {
		return nil, err
	}
	reports := make([]stakeReport, len(stakes))
	for i, s := range stakes {
		state, err := d.stateAt(d.at, s.id)
		if err != nil {
			return nil, err
		}
		reports[i] = stakeReport{
			StakeID:         s.id,
			Key:             s.path,
			Squatted:        len(ours) > 0 && state.isForeign(ours...),
			ContractVersion: d.version,
			Epoch:           epoch,
			NextEpochAt:     d.startOf(epoch + 1).Unix(),
			Frozen:          !now.Before(d.freezeOf(epoch)),
			Stakers:         active.Stakers,
			UnitWei:         d.params.StakeUnit.String(),
		}
		d.describeState(&reports[i], state, active, now)
	}
	return reports, nil
}

func (d *deployment) describeState(r *stakeReport, s stakeState, active members, now time.Time) {
	if s.owner != (common.Address{}) {
		r.Owner = &s.owner
	}
	switch {
	case s.status == staking.None:
		r.State, r.detail = "none", "the contract holds no deposit for this ID"
	case s.status == staking.Slashed:
		r.State, r.detail = "slashed", "the deposit was burnt"
	case s.status == staking.Leaving && now.Before(s.release):
		r.State, r.detail = "leaving", "can be claimed "+units.Relative(s.release, now)
		r.ClaimableAt = s.release.Unix()
	case s.status == staking.Leaving:
		r.State, r.detail = "claimable", "run 'aetherweave stake claim'"
		r.ClaimableAt = s.release.Unix()
	case s.index >= active.Size:
		r.State, r.detail = "pending", "active "+units.Relative(time.Unix(r.NextEpochAt, 0), now)
		r.ActiveAt = r.NextEpochAt
	default:
		r.State, r.detail = "active", units.FormatEther(d.params.StakeUnit)+" at stake"
	}
}

func (d *deployment) printStake(c *cli.Context, r stakeReport) error {
	r.Key = ""
	rows := []row{{"Stake ID", r.StakeID.Hex()}, {"State", r.State + ": " + r.detail}}
	if r.Owner != nil {
		rows = append(rows, row{"Owner", r.Owner.Hex()})
	}
	if r.Squatted {
		note(c, "WARNING: %s.", squatted(*r.Owner))
	}
	now := d.head.Now()
	next := units.Relative(time.Unix(r.NextEpochAt, 0), now)
	window := "open, and close " + units.Relative(d.freezeOf(r.Epoch), now)
	if r.Frozen {
		window = "closed, and reopen " + next
	}
	return report(c, r, append(rows,
		row{"Stake epoch", fmt.Sprintf("%d with %d stakers; the next begins %s", r.Epoch, r.Stakers, next)},
		row{"Deposits", window},
		row{"Contract", d.describe()})...)
}

// printList prints the reports. If any stake has an error, it then fails with the code of the first.
func (d *deployment) printList(c *cli.Context, reports []stakeReport) error {
	var rows []row
	var failed []error
	for i, r := range reports {
		text := r.State + ": " + r.detail
		if r.Squatted {
			note(c, "WARNING: %s: %s.", r.StakeID, squatted(*r.Owner))
		}
		reports[i].Error = failureOf(r.err)
		if r.err != nil {
			failed = append(failed, r.err)
			text += ". FAILED: " + reports[i].Error.Message
		}
		rows = append(rows, row{strings.TrimSpace(r.StakeID.Hex() + "  " + r.Key), text})
	}
	var fault error
	if len(failed) > 0 {
		fault = reportedError{fmt.Errorf("%d of %d stakes were not changed, the first because %w", len(failed), len(reports), failed[0])}
	}
	result := struct {
		Stakes []stakeReport `json:"stakes"`
		Error  *failure      `json:"error,omitempty"`
	}{reports, failureOf(fault)}
	rows = append(rows, row{"Total", fmt.Sprintf("%d, under %s", len(reports), d.describe())})
	return cmp.Or(report(c, result, rows...), fault)
}
