package cli

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"slices"

	"github.com/ethereum/go-ethereum/common"
	"github.com/urfave/cli/v2"

	"github.com/aetherweave/aetherweave/internal/foundation/base/units"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/staking"
)

func stakeCommand() *cli.Command {
	changing := func(more ...cli.Flag) []cli.Flag {
		safe := &cli.StringFlag{Name: "safe-batch", Usage: "write a batch for the Safe at --from to this new `FILE`, and send nothing"}
		return slices.Concat(namingFlags(), payerFlags(), []cli.Flag{safe}, more)
	}
	reading := func(ownerUsage string) []cli.Flag {
		return slices.Concat(namingFlags(), walletFlags(), []cli.Flag{&cli.StringFlag{Name: "owner", Usage: ownerUsage}})
	}
	waitFlag := func() cli.Flag {
		return &cli.BoolFlag{Name: "wait", Usage: "wait for a freeze to end, instead of failing"}
	}
	allFlag := func(usage string) cli.Flag { return &cli.BoolFlag{Name: "all", Usage: usage} }
	return &cli.Command{Name: "stake", Usage: "manage nodes' deposits", Subcommands: []*cli.Command{
		{Name: "deposit", Usage: "stake one unit for each key, active from the next stake epoch", Action: deposit, Flags: changing(waitFlag(), allowContractFlag(),
			&cli.StringFlag{Name: "owner", Usage: "the `ADDRESS` that may unstake and claim", DefaultText: "the sender"})},
		{Name: "status", Usage: "show where a stake stands", Action: stakeStatus, Flags: reading("the `ADDRESS` that should own the stake, if not the wallet's")},
		{Name: "list", Usage: "show the stakes of some keys, or all of an owner", Action: listStakes, Flags: reading("the `ADDRESS` that owns the stakes, if not the wallet's")},
		{Name: "unstake", Usage: "leave at the end of this stake epoch", Action: unstake, Flags: changing(waitFlag(), allFlag("every stake that the sender owns"))},
		{Name: "claim", Usage: "take back unstaked deposits", Action: claim, Flags: changing(allowContractFlag(), allFlag("every stake that the sender has unstaked"),
			&cli.StringFlag{Name: "to", Usage: "the `ADDRESS` to pay", DefaultText: "the sender"})},
		{Name: "send", Usage: "send transactions that were signed elsewhere, and wait for them", Action: sendSigned, Flags: []cli.Flag{
			rpcFlag(), yesFlag(), timeoutFlag(), waitFlag(), allowContractFlag(),
			&cli.StringFlag{Name: "signed", Usage: "`FILE` with the transactions in hex, one to a line or as JSON"},
		}},
		{Name: "slash", Usage: "burn a cheater's stake with a node's evidence", Action: slash, Flags: append(payerFlags(), rpcFlag(),
			&cli.StringFlag{Name: "contract", Usage: "the staking contract's `ADDRESS`", DefaultText: "the one that the evidence names"},
			&cli.StringFlag{Name: "evidence", Usage: "an evidence `FILE`, or what /aetherweave/v1/evidence answers"})},
		{Name: "burn", Usage: "destroy a deposit that someone else has made under your key, and give the key up", Action: burn,
			Flags: slices.Concat([]cli.Flag{rpcFlag(), contractFlag()}, keyFlags(), payerFlags())},
	}}
}

func addressOr(c *cli.Context, name string, fallback common.Address) (common.Address, error) {
	if c.IsSet(name) {
		return addressFlag(c, name)
	}
	return fallback, nil
}

func deposit(c *cli.Context) error {
	j, err := openJob(c)
	if err != nil {
		return err
	}
	if err := j.checkCode(); err != nil {
		return err
	}
	owner, err := j.beneficiary(c, "owner", &j.payer)
	if err != nil {
		return err
	}
	for _, s := range j.stakes {
		j.warnOfReuse(c, s)
	}
	err = j.run(c, j.depositing(j.payer.address, owner))
	if err == nil || is[reportedError](err) {
		j.noteNetwork(c)
	}
	return err
}

func (d *deployment) depositing(sender, owner common.Address) action {
	return action{
		summary: "deposit, owned by " + owner.Hex(),
		data:    func(s stake) []byte { return staking.Deposit(s.id, owner) },
		value:   d.params.StakeUnit,
		freezes: true,
		done:    func(s stakeState) bool { return s.status == staking.Staked && s.owner == owner },
		explain: func(s stakeState, refusal error) error {
			if codeOf(refusal) == codeNoFunds {
				refusal = cmp.Or(staking.RefuseDeposit(s.status, s.release, d.head.Now()), refusal)
			}
			if s.isForeign(sender, owner) {
				return failf(codeSquatted, "%w: %s", refusal, squatted(s.owner))
			}
			return refusal
		},
	}
}

func (d *deployment) warnOfReuse(c *cli.Context, s stake) {
	if s.key == nil {
		return
	}
	if warning := s.key.ReuseWarning(d.chainID, d.address, filepath.Dir(s.path)); warning != "" {
		note(c, "WARNING: %s: %s.", s.path, warning)
	}
}

func (j *job) noteNetwork(c *cli.Context) {
	var faults []error
	for _, s := range j.stakes {
		if s.key != nil {
			faults = append(faults, s.key.NoteNetwork(j.chainID, j.address))
		}
	}
	if err := errors.Join(faults...); err != nil {
		note(c, "Cannot note beside the key that it is used here: %v", err)
	}
}

func unstake(c *cli.Context) error {
	j, err := openJob(c)
	if err != nil {
		return err
	}
	return j.run(c, unstaking(j.payer.address))
}

func unstaking(sender common.Address) action {
	return action{
		summary: "unstake",
		all:     staking.Staked,
		data:    func(s stake) []byte { return staking.Unstake(s.id) },
		freezes: true,
		done: func(s stakeState) bool {
			return s.status == staking.None || (s.status == staking.Leaving && s.owner == sender)
		},
	}
}

func claim(c *cli.Context) error {
	j, err := openJob(c)
	if err != nil {
		return err
	}
	to, err := j.beneficiary(c, "to", &j.payer)
	if err != nil {
		return err
	}
	return j.run(c, j.claiming(to))
}

func (d *deployment) claiming(to common.Address) action {
	return action{
		summary: fmt.Sprintf("claim %s for %s", units.FormatEther(d.params.StakeUnit), to),
		all:     staking.Leaving,
		data:    func(s stake) []byte { return staking.Claim(s.id, to) },
		done:    func(s stakeState) bool { return s.status == staking.None },
	}
}
