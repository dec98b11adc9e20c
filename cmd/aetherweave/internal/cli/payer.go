package cli

import (
	"crypto/ecdsa"
	"errors"
	"fmt"
	"math/big"
	"time"

	"github.com/ethereum/go-ethereum"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/ethereum/go-ethereum/ethclient"
	"github.com/urfave/cli/v2"

	"github.com/aetherweave/aetherweave/internal/base/units"
	"github.com/aetherweave/aetherweave/internal/eth/staking"
	"github.com/aetherweave/aetherweave/internal/eth/wallet"
)

func walletFlags() []cli.Flag {
	return []cli.Flag{
		&cli.StringFlag{Name: "wallet", Usage: "your wallet: a geth keystore or hex key `FILE`"},
		&cli.StringFlag{Name: "wallet-password-file", Usage: "`FILE` with the keystore's password"},
	}
}

func payerFlags() []cli.Flag {
	return append(walletFlags(),
		&cli.BoolFlag{Name: "unsigned", Usage: "print the transaction for a hardware wallet or multisig, and send nothing"},
		&cli.StringFlag{Name: "from", Usage: "with --unsigned, the `ADDRESS` that will sign"},
		&cli.BoolFlag{Name: "yes", Aliases: []string{"y"}, Usage: "do not ask before spending"},
		&cli.StringFlag{Name: "max-fee", Usage: "the most to pay for a unit of gas, an `AMOUNT` such as 30gwei", DefaultText: "twice the base fee, and the priority fee"},
		&cli.StringFlag{Name: "priority-fee", Usage: "the `AMOUNT` of that which goes to the proposer", DefaultText: "what the endpoint suggests"},
		&cli.BoolFlag{Name: "replace", Usage: "cancel the wallet's first pending transaction, and send this one in its place"},
		&cli.DurationFlag{Name: "timeout", Value: 10 * time.Minute, Usage: "how long to wait for the transaction to be mined"},
	)
}

// payer is the account that a command's transactions come from.
type payer struct {
	address common.Address
	key     *ecdsa.PrivateKey // nil with --unsigned
	// stuck is a transaction whose nonce the next draft is to take, or nil.
	stuck *earlier
}

func loadPayer(c *cli.Context) (p payer, err error) {
	switch path := c.String("wallet"); {
	case c.Bool("unsigned") && path != "":
		return p, errors.New("give --wallet or --unsigned, not both")
	case c.Bool("unsigned"):
		p.address, err = addressFlag(c, "from")
	case path == "":
		return p, errors.New("give --wallet to sign here, or --unsigned and --from to sign elsewhere")
	case c.IsSet("from"):
		return p, errors.New("--from goes with --unsigned")
	default:
		p.key, err = wallet.Load(path, func() (string, error) { return password(c, "wallet-password-file", "Password of "+path) })
		if err == nil {
			p.address = crypto.PubkeyToAddress(p.key.PublicKey)
		}
	}
	return p, err
}

// prepare prices a call, and explains why it would fail.
func (p *payer) prepare(c *cli.Context, client *ethclient.Client, call ethereum.CallMsg) (*wallet.Draft, error) {
	call.From = p.address
	if call.Value != nil {
		if err := p.requireFunds(c, client, call.Value); err != nil {
			return nil, err
		}
	}
	draft, err := wallet.Prepare(c.Context, client, call)
	if err != nil {
		return nil, explainRefusal(c, client, err)
	}
	if stuck := p.stuck; stuck != nil {
		p.stuck = nil
		if err := stuck.takePlace(c, draft); err != nil {
			return nil, err
		}
	}
	return draft, applyFeeFlags(c, draft)
}

// explainRefusal names the last block if only its age stands in the way.
func explainRefusal(c *cli.Context, client *ethclient.Client, refusal error) error {
	if staking.RevertName(refusal) == "" {
		return refusal
	}
	header, err := client.HeaderByNumber(c.Context, nil)
	if err != nil {
		return staking.Explain(refusal, time.Now())
	}
	head := staking.HeadOf(header)
	if staking.Overdue(refusal, time.Now()) {
		return fmt.Errorf("by this machine's clock the time has come, but %s, and from before it: wait for another block, and check the endpoint and the clock", head.Describe(time.Now()))
	}
	return staking.Explain(refusal, head.Now())
}

func applyFeeFlags(c *cli.Context, draft *wallet.Draft) error {
	tip, err := amountFlag(c, "priority-fee")
	if err != nil {
		return err
	}
	most, err := amountFlag(c, "max-fee")
	if err != nil {
		return err
	}
	if tip != nil {
		draft.SetTip(tip)
	}
	switch {
	case most == nil:
		return nil
	case tip != nil && tip.Cmp(most) > 0:
		return errors.New("--priority-fee is part of --max-fee, and cannot be more")
	case most.Cmp(draft.BaseFee) < 0:
		note(c, "WARNING: --max-fee is below the base fee, which is %s, so the transaction will wait until that falls.", units.FormatGwei(draft.BaseFee))
	}
	draft.SetFeeCap(most)
	return nil
}

// amountFlag returns nil for one that is not set.
func amountFlag(c *cli.Context, name string) (amount *big.Int, err error) {
	if text := c.String(name); text != "" {
		if amount, err = units.ParseAmount(text); err != nil {
			return nil, fmt.Errorf("--%s: %w", name, err)
		}
	}
	return amount, nil
}

func (p *payer) requireFunds(c *cli.Context, client *ethclient.Client, needed *big.Int) error {
	balance, err := client.BalanceAt(c.Context, p.address, nil)
	if err == nil && balance.Cmp(needed) < 0 {
		return fmt.Errorf("%s holds %s, and needs at least %s", p.address, units.FormatEther(balance), units.FormatEther(needed))
	}
	return err
}

// pay returns no receipt if it has only printed the draft.
func (p *payer) pay(c *cli.Context, client *ethclient.Client, summary []row, draft *wallet.Draft) (*types.Receipt, error) {
	if agreed, err := p.agree(c, client, summary, draft); !agreed {
		return nil, err
	}
	return p.send(c, client, draft)
}

// agree shows the cost and asks. Without a key it prints the drafts, and nothing is to be sent.
func (p *payer) agree(c *cli.Context, client *ethclient.Client, summary []row, drafts ...*wallet.Draft) (agreed bool, err error) {
	amount, likely, most := new(big.Int), new(big.Int), new(big.Int)
	for _, draft := range drafts {
		amount.Add(amount, draft.Value)
		likely.Add(likely, draft.LikelyFee())
		most.Add(most, draft.MaxFee())
	}
	summary = append(summary,
		row{"From", fmt.Sprintf("%s on chain %d", p.address, drafts[0].ChainID)},
		row{"Amount", units.FormatEther(amount)},
		row{"Fee", fmt.Sprintf("about %s, at most %s", units.FormatEther(likely), units.FormatEther(most))})
	if err := writeRows(c.App.ErrWriter, summary); err != nil {
		return false, err
	}
	if p.key == nil {
		return false, p.printUnsigned(c, drafts)
	}
	if err := p.requireFunds(c, client, amount.Add(amount, most)); err != nil {
		return false, err
	}
	err = confirm(c, "Send?")
	return err == nil, err
}

// printUnsigned uses the field names of eth_sendTransaction.
func (p *payer) printUnsigned(c *cli.Context, drafts []*wallet.Draft) error {
	type unsigned struct {
		ChainID   *hexutil.Big    `json:"chainId"`
		From      common.Address  `json:"from"`
		To        *common.Address `json:"to"`
		Value     *hexutil.Big    `json:"value"`
		Data      hexutil.Bytes   `json:"data"`
		Nonce     hexutil.Uint64  `json:"nonce"`
		Gas       hexutil.Uint64  `json:"gas"`
		GasFeeCap *hexutil.Big    `json:"maxFeePerGas"`
		GasTipCap *hexutil.Big    `json:"maxPriorityFeePerGas"`
	}
	var all []unsigned
	for _, d := range drafts {
		all = append(all, unsigned{
			ChainID: (*hexutil.Big)(d.ChainID), From: p.address, To: d.To, Value: (*hexutil.Big)(d.Value), Data: d.Data,
			Nonce: hexutil.Uint64(d.Nonce), Gas: hexutil.Uint64(d.Gas), GasFeeCap: (*hexutil.Big)(d.GasFeeCap), GasTipCap: (*hexutil.Big)(d.GasTipCap),
		})
	}
	if len(all) == 1 {
		return writeJSON(c.App.Writer, all[0])
	}
	return writeJSON(c.App.Writer, all)
}
