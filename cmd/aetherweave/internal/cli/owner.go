package cli

import (
	"errors"
	"fmt"
	"slices"

	"github.com/ethereum/go-ethereum/common"
	"github.com/urfave/cli/v2"

	"github.com/aetherweave/aetherweave/internal/base/units"
	"github.com/aetherweave/aetherweave/internal/eth/staking"
)

// A deposit names its stake ID before it is mined, so anyone can make the same one first, as its owner.
func squatted(owner common.Address) string {
	return fmt.Sprintf("this stake ID is staked under %s, which is not your address. If that is no other wallet of yours, someone has deposited it first: "+
		"they can unstake it and watch which node goes quiet. Do not run a node on this key. Make a new one and stake that; "+
		"'aetherweave stake burn' destroys their deposit", owner)
}

// foreignOwner returns the owner of a funded stake, unless that is one of ours.
func (d *deployment) foreignOwner(id common.Hash, ours ...common.Address) (owner common.Address, foreign bool, err error) {
	stake, err := d.StakeOf(d.at, id.Big())
	if err != nil {
		return owner, false, err
	}
	return stake.Owner, staking.Status(stake.Status).Funded() && !slices.Contains(ours, stake.Owner), nil
}

// explainSquat puts the true cause in the place of a deposit's error, if someone else owns the stake.
func explainSquat(c *cli.Context, d *deployment, id common.Hash, refusal error, ours ...common.Address) error {
	now, err := readContract(c, d.client, d.address)
	if err != nil {
		return refusal
	}
	if owner, foreign, _ := now.foreignOwner(id, ours...); foreign {
		return fmt.Errorf("%w: %s", refusal, squatted(owner))
	}
	return refusal
}

// expectedOwners lists the addresses that the flags of 'stake status' give, which may be none.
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

// burn slashes the key's own stake ID.
func burn(c *cli.Context) error {
	address, err := addressFlag(c, "contract")
	if err != nil {
		return err
	}
	key, err := loadKey(c)
	if err != nil {
		return err
	}
	d, err := openContract(c, address)
	if err != nil {
		return err
	}
	return d.apply(c, key.StakeID(), func(sender common.Address) (change, error) {
		owner, foreign, err := d.foreignOwner(key.StakeID(), sender)
		switch {
		case err != nil:
			return change{}, err
		case owner == sender:
			return change{}, errors.New("this wallet owns the stake, so there is nothing to burn: 'aetherweave stake unstake' gets it back")
		case !foreign:
			return change{}, errors.New("the contract holds no deposit for this key")
		}
		note(c, "WARNING: this destroys the %s that %s has staked under this key. Be sure that the address is not yours.", units.FormatEther(d.params.StakeUnit), owner)
		note(c, "It publishes the key's stake secret. Anyone can then burn the key's deposits on every network, and it can never stake here again.")
		d.warnOfReuse(c, key)
		// Pricing the call already shows the secret to the endpoint.
		if err := confirm(c, "Give up this key?"); err != nil {
			return change{}, err
		}
		return change{summary: "burn the stake owned by " + owner.Hex() + d.describeReward(), data: staking.Slash(key.StakeSecret())}, nil
	})
}
