package cli

import (
	"encoding/json"
	"errors"
	"fmt"
	"math/big"
	"path/filepath"
	"slices"
	"strings"

	"github.com/ethereum/go-ethereum"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/urfave/cli/v2"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/internal/base/textfile"
	"github.com/aetherweave/aetherweave/internal/base/typed"
	"github.com/aetherweave/aetherweave/internal/base/units"
	"github.com/aetherweave/aetherweave/internal/eth/endpoint"
	"github.com/aetherweave/aetherweave/internal/eth/staking"
)

func stakeCommand() *cli.Command {
	naming := func(more ...cli.Flag) []cli.Flag {
		return slices.Concat([]cli.Flag{
			rpcFlag(), contractFlag(),
			&cli.StringFlag{Name: "stake-id", Usage: "the stake's `ID`, instead of its key"},
		}, keyFlags(), more)
	}
	return &cli.Command{Name: "stake", Usage: "manage a node's deposit", Subcommands: []*cli.Command{
		{Name: "deposit", Usage: "stake one unit, active from the next epoch", Action: deposit, Flags: naming(append(payerFlags(),
			&cli.StringFlag{Name: "owner", Usage: "the `ADDRESS` that may unstake and claim", DefaultText: "the sender"})...)},
		{Name: "status", Usage: "show where a stake stands", Action: stakeStatus, Flags: naming(append(walletFlags(),
			&cli.StringFlag{Name: "owner", Usage: "the `ADDRESS` that should own the stake, if not the wallet's"})...)},
		{Name: "unstake", Usage: "leave at the end of this epoch", Action: unstake, Flags: naming(payerFlags()...)},
		{Name: "claim", Usage: "take back an unstaked deposit", Action: claim, Flags: naming(append(payerFlags(),
			&cli.StringFlag{Name: "to", Usage: "the `ADDRESS` to pay", DefaultText: "the sender"})...)},
		{Name: "slash", Usage: "burn a cheater's stake with a node's evidence", Action: slash, Flags: append(payerFlags(), rpcFlag(),
			&cli.StringFlag{Name: "contract", Usage: "the staking contract's `ADDRESS`", DefaultText: "the one that the evidence names"},
			&cli.StringFlag{Name: "evidence", Usage: "an evidence `FILE`, or what /aetherweave/v1/evidence answers"})},
		{Name: "burn", Usage: "destroy a deposit that someone else has made under your key, and give the key up", Action: burn,
			Flags: slices.Concat([]cli.Flag{rpcFlag(), contractFlag()}, keyFlags(), payerFlags())},
	}}
}

// stake is the one that a command's flags name.
type stake struct {
	*deployment
	id common.Hash
	// key is nil if the stake was named by its ID.
	key *aetherweave.Key
}

func openStake(c *cli.Context) (s stake, err error) {
	address, err := addressFlag(c, "contract")
	if err != nil {
		return s, err
	}
	switch {
	case c.IsSet("stake-id") && c.IsSet("key"):
		return s, errors.New("give --key or --stake-id, not both")
	case c.IsSet("stake-id"):
		if s.id, err = typed.Hash(c.String("stake-id")); err != nil {
			return s, fmt.Errorf("--stake-id: %w", err)
		}
	default:
		if s.key, err = loadKey(c); err != nil {
			return s, err
		}
		s.id = s.key.StakeID()
	}
	s.deployment, err = openContract(c, address)
	return s, err
}

// change is one call that alters a stake.
type change struct {
	summary string
	data    []byte
	value   *big.Int
	// freezes is set if the contract refuses it during a freeze.
	freezes bool
}

func changeStake(c *cli.Context, describe func(d *deployment, id common.Hash, sender common.Address) (change, error)) error {
	s, err := openStake(c)
	if err != nil {
		return err
	}
	return s.apply(c, s.id, func(sender common.Address) (change, error) { return describe(s.deployment, s.id, sender) })
}

func (d *deployment) apply(c *cli.Context, id common.Hash, describe func(sender common.Address) (change, error)) error {
	p, err := loadPayer(c)
	if err != nil {
		return err
	}
	ch, err := describe(p.address)
	if err != nil {
		return err
	}
	if err := p.awaitEarlier(c, d.client); err != nil {
		return err
	}
	draft, err := p.prepare(c, d.client, ethereum.CallMsg{To: &d.address, Data: ch.data, Value: ch.value})
	if err != nil {
		return err
	}
	if err := d.requireOpen(ch); err != nil {
		return err
	}
	if agreed, err := p.agree(c, d.client, []row{{"Action", ch.summary}, {"Stake ID", id.Hex()}, {"Contract", d.describe()}}, draft); !agreed {
		return err
	}
	// The freeze may have begun while the question was open.
	if err := d.requireOpen(ch); err != nil {
		return err
	}
	receipt, err := p.send(c, d.client, draft)
	if err != nil {
		return err
	}
	note(c, "Mined in block %d", receipt.BlockNumber)
	return d.reportMined(c, id, receipt)
}

func (d *deployment) requireOpen(ch change) error {
	if !ch.freezes {
		return nil
	}
	return d.foreseeFreeze()
}

// reportMined does not fail with the endpoint: the transaction has succeeded, whatever else is known.
func (d *deployment) reportMined(c *cli.Context, id common.Hash, receipt *types.Receipt) error {
	const attempts = 10
	var fault error
	_ = poll(c, "the stake's new state", func(polls int) bool { // fault says why it stopped
		fault = d.reportAsOf(c, id, receipt)
		return fault == nil || polls == attempts || errors.Is(fault, endpoint.ErrThrottled)
	})
	if fault == nil {
		return nil
	}
	note(c, "The transaction succeeded, but the stake's new state cannot be read: %v", endpoint.Redact(fault))
	return report(c, struct {
		StakeID common.Hash `json:"stake_id"`
		Tx      common.Hash `json:"tx"`
		GasUsed uint64      `json:"gas_used"`
	}{id, receipt.TxHash, receipt.GasUsed}, row{"Stake ID", id.Hex()}, row{"Transaction", receipt.TxHash.Hex()})
}

// reportAsOf names the block, since a gateway may ask a back end that has not seen the receipt's.
func (d *deployment) reportAsOf(c *cli.Context, id common.Hash, receipt *types.Receipt) error {
	now, err := readContract(c, d.client, d.address)
	if err != nil {
		return err
	}
	if now.head.Number < receipt.BlockNumber.Uint64() {
		header, err := d.client.HeaderByNumber(c.Context, receipt.BlockNumber)
		if err != nil {
			return err
		}
		now.head = staking.HeadOf(header)
	}
	now.at.BlockNumber = new(big.Int).SetUint64(now.head.Number)
	return now.reportStake(c, id, receipt, nil)
}

func addressOr(c *cli.Context, name string, fallback common.Address) (common.Address, error) {
	if c.IsSet(name) {
		return addressFlag(c, name)
	}
	return fallback, nil
}

func deposit(c *cli.Context) error {
	s, err := openStake(c)
	if err != nil {
		return err
	}
	var ours []common.Address
	err = s.apply(c, s.id, func(sender common.Address) (change, error) {
		if err := s.checkCode(); err != nil {
			return change{}, err
		}
		owner, err := addressOr(c, "owner", sender)
		if err != nil {
			return change{}, err
		}
		ours = []common.Address{sender, owner}
		if s.key != nil {
			s.warnOfReuse(c, s.key)
		}
		return change{summary: "deposit, owned by " + owner.Hex(), data: staking.Deposit(s.id, owner), value: s.params.StakeUnit, freezes: true}, nil
	})
	if err != nil && ours != nil {
		return explainSquat(c, s.deployment, s.id, err, ours...)
	}
	if err == nil && s.key != nil {
		if err := s.key.NoteNetwork(s.chainID, s.address); err != nil {
			note(c, "Cannot note beside the key that it is used here: %v", err)
		}
	}
	return err
}

func (d *deployment) warnOfReuse(c *cli.Context, key *aetherweave.Key) {
	if warning := key.ReuseWarning(d.chainID, d.address, filepath.Dir(keyPath(c))); warning != "" {
		note(c, "WARNING: %s.", warning)
	}
}

func unstake(c *cli.Context) error {
	return changeStake(c, func(_ *deployment, id common.Hash, _ common.Address) (change, error) {
		return change{summary: "unstake", data: staking.Unstake(id), freezes: true}, nil
	})
}

func claim(c *cli.Context) error {
	return changeStake(c, func(d *deployment, id common.Hash, sender common.Address) (change, error) {
		to, err := addressOr(c, "to", sender)
		return change{summary: fmt.Sprintf("claim %s for %s", units.FormatEther(d.params.StakeUnit), to), data: staking.Claim(id, to)}, err
	})
}

// slash takes the first offender of a list whose stake is still there.
func slash(c *cli.Context) error {
	path, err := required(c, "evidence")
	if err != nil {
		return err
	}
	list, err := readEvidence(path)
	if err != nil {
		return fmt.Errorf("evidence %s: %w", path, err)
	}
	address, err := addressOr(c, "contract", list[0].Contract)
	if err != nil {
		return err
	}
	d, err := openContract(c, address)
	if err != nil {
		return err
	}
	list = append(slices.DeleteFunc(slices.Clone(list), func(e aetherweave.Evidence) bool {
		stake, err := d.StakeOf(d.at, e.StakeID.Big())
		return err == nil && !staking.Status(stake.Status).Funded()
	}), list[0]) // if none is left, the contract says why
	if len(list) > 2 {
		note(c, "The file names %d more offenders: run this again for each.", len(list)-2)
	}
	return d.apply(c, list[0].StakeID, func(common.Address) (change, error) {
		summary := fmt.Sprintf("slash %s, which committed twice in round %d", list[0].Offender, list[0].Round)
		return change{summary: summary + d.describeReward(), data: staking.Slash(list[0].StakeSecret)}, nil
	})
}

func readEvidence(path string) (list []aetherweave.Evidence, err error) {
	text, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	if text = strings.TrimSpace(text); !strings.HasPrefix(text, "[") {
		text = "[" + text + "]"
	}
	if err := json.Unmarshal([]byte(text), &list); err != nil {
		return nil, err
	}
	if len(list) == 0 {
		return nil, errors.New("it names no offender")
	}
	return list, nil
}
