package cli

import (
	"fmt"
	"math/big"
	"time"

	"github.com/ethereum/go-ethereum"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/ethclient"
	"github.com/urfave/cli/v2"

	"github.com/aetherweave/aetherweave/internal/foundation/base/units"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/endpoint"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/staking"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/wallet"
)

// refusalsBelieved is how many times a refusal must come before it is believed. A gateway may send any one request to a
// back end that is behind.
const refusalsBelieved = 3

func walletFlags() []cli.Flag {
	return []cli.Flag{
		&cli.StringFlag{Name: "wallet", Usage: "your wallet: a geth keystore or hex key `FILE`"},
		&cli.StringFlag{Name: "wallet-password-file", Usage: "`FILE` with the keystore's password"},
	}
}

func timeoutFlag() cli.Flag {
	return &cli.DurationFlag{Name: "timeout", Value: 10 * time.Minute, Usage: "how long to wait for a transaction to be mined"}
}

func yesFlag() cli.Flag {
	return &cli.BoolFlag{Name: "yes", Aliases: []string{"y"}, Usage: "do not ask before spending"}
}

func payerFlags() []cli.Flag {
	return append(walletFlags(),
		&cli.StringFlag{Name: "signer", Usage: "an external signer's JSON-RPC `URL`, or a file that holds it"},
		&cli.BoolFlag{Name: "unsigned", Usage: "print the transactions for a hardware wallet or multisig, and send nothing"},
		&cli.StringFlag{Name: "from", Usage: "with --signer or --unsigned, the `ADDRESS` that will sign"},
		&cli.Uint64Flag{Name: "nonce", Usage: "with --unsigned, the first transaction's `NONCE`", DefaultText: "the next that is neither used nor printed"},
		yesFlag(),
		&cli.StringFlag{Name: "max-fee", Usage: "the most to pay for a unit of gas, an `AMOUNT` such as 30gwei", DefaultText: "twice the base fee, and the priority fee"},
		&cli.StringFlag{Name: "priority-fee", Usage: "the `AMOUNT` of that which goes to the proposer", DefaultText: "what the endpoint suggests"},
		&cli.BoolFlag{Name: "replace", Usage: "cancel the wallet's first pending transaction, and send this one in its place"},
		timeoutFlag(),
	)
}

// payer is the account that a command's transactions come from.
type payer struct {
	address common.Address
	signer  wallet.Signer // nil with --unsigned
	// stuck are the pending transactions that this command may replace, the lowest nonce first.
	stuck []earlier
	// usedNonces is a nonce below which all are known to be mined, whatever the endpoint says next.
	usedNonces uint64
	// nextNonce is the first nonce that was neither mined nor pending when the command began.
	nextNonce uint64
}

func loadPayer(c *cli.Context) (p payer, err error) {
	path := c.String("wallet")
	unsigned := c.Bool("unsigned") || c.String("safe-batch") != ""
	switch {
	case unsigned && path != "":
		return p, failf(codeUsage, "give --wallet or --unsigned, not both")
	case c.String("signer") != "" && (unsigned || path != ""):
		return p, failf(codeUsage, "--signer goes with neither --wallet nor --unsigned")
	case c.String("safe-batch") != "":
		if err = checkSafeFlags(c); err == nil {
			p.address, err = addressFlag(c, "from")
		}
	case c.IsSet("nonce") && !unsigned:
		return p, failf(codeUsage, "--nonce goes with --unsigned")
	case unsigned:
		p.address, err = addressFlag(c, "from")
	case path != "" && c.IsSet("from"):
		return p, failf(codeUsage, "--from goes with --unsigned or --signer, and not with --wallet")
	case path != "":
		p.signer, err = localSigner(c, path)
	case c.String("signer") != "":
		p.signer, err = remoteSigner(c)
	default:
		return p, failf(codeUsage, "give --wallet to sign here, or --from with --signer or --unsigned to sign elsewhere")
	}
	if err == nil && p.signer != nil {
		p.address = p.signer.Address()
	}
	return p, err
}

func localSigner(c *cli.Context, path string) (wallet.Local, error) {
	key, err := wallet.Load(path, func() (string, error) { return password(c, "wallet-password-file", "Password of "+path) })
	return wallet.Local{Key: key}, withCode(codeWallet, err)
}

func remoteSigner(c *cli.Context) (signer wallet.Remote, err error) {
	if signer.URL, err = endpoint.URL(c.String("signer")); err != nil {
		return signer, failf(codeUsage, "--signer: %w", err)
	}
	signer.Account, err = addressFlag(c, "from")
	return signer, err
}

// prepare prices a call, and explains why it would fail.
func (p *payer) prepare(c *cli.Context, client *ethclient.Client, call ethereum.CallMsg) (draft *wallet.Draft, err error) {
	call.From = p.address
	if call.Value != nil {
		if err := p.requireFunds(c, client, call.Value); err != nil {
			return nil, err
		}
	}
	for range refusalsBelieved {
		if draft, err = wallet.Prepare(c.Context, client, call); staking.RevertName(err) == "" {
			break
		}
	}
	if err != nil {
		return nil, explainRefusal(c, client, err)
	}
	return draft, nil
}

// explainRefusal turns a refusal by the contract into advice. If the call is refused only because the endpoint's last
// block is too old, the error says so.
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
		return failf(codeEndpoint, "by this machine's clock the time has come, but %s, and from before it: wait for another block, and check the endpoint and the clock", head.Describe(time.Now()))
	}
	return staking.Explain(refusal, head.Now())
}

// price lets the transactions replace stuck ones, and then sets the fees that the flags ask for.
func (p *payer) price(c *cli.Context, txs []*transaction) error {
	if err := p.replaceStuck(c, txs); err != nil {
		return err
	}
	tip, err := amountFlag(c, "priority-fee")
	if err != nil {
		return err
	}
	most, err := amountFlag(c, "max-fee")
	switch baseFee := txs[0].draft.BaseFee; {
	case err != nil:
		return err
	case most != nil && tip != nil && tip.Cmp(most) > 0:
		return failf(codeUsage, "--priority-fee is part of --max-fee, and cannot be more")
	case most != nil && most.Cmp(baseFee) < 0:
		note(c, "WARNING: --max-fee is below the base fee, which is %s, so the transaction will wait until that falls.", units.FormatGwei(baseFee))
	}
	for _, t := range txs {
		if tip != nil {
			t.draft.SetTip(tip)
		}
		if most != nil {
			t.draft.SetFeeCap(most)
		}
	}
	return nil
}

// amountFlag parses a flag as an amount of ether. It returns nil if the flag is not set.
func amountFlag(c *cli.Context, name string) (amount *big.Int, err error) {
	if text := c.String(name); text != "" {
		if amount, err = units.ParseAmount(text); err != nil {
			return nil, failf(codeUsage, "--%s: %w", name, err)
		}
	}
	return amount, nil
}

func (p *payer) requireFunds(c *cli.Context, client *ethclient.Client, needed *big.Int) error {
	var balance *big.Int
	for range refusalsBelieved {
		var err error
		if balance, err = client.BalanceAt(c.Context, p.address, nil); err != nil || balance.Cmp(needed) >= 0 {
			return err
		}
	}
	return failf(codeNoFunds, "%s holds %s, and needs at least %s", p.address, units.FormatEther(balance), units.FormatEther(needed))
}

// agree prices the transactions, shows their cost, and asks the operator to confirm. Without a signer it exports the
// transactions instead and returns false, because there is nothing to send.
func (p *payer) agree(c *cli.Context, client *ethclient.Client, summary []row, txs ...*transaction) (agreed bool, err error) {
	if err := p.price(c, txs); err != nil {
		return false, err
	}
	amount, likely, most := new(big.Int), new(big.Int), new(big.Int)
	for _, t := range txs {
		amount.Add(amount, t.draft.Value)
		likely.Add(likely, t.draft.LikelyFee())
		most.Add(most, t.draft.MaxFee())
	}
	summary = append(summary,
		row{"From", fmt.Sprintf("%s on chain %d", p.address, txs[0].draft.ChainID)},
		row{"Amount", units.FormatEther(amount)},
		row{"Fee", fmt.Sprintf("about %s, at most %s", units.FormatEther(likely), units.FormatEther(most))})
	if err := writeRows(c.App.ErrWriter, summary); err != nil {
		return false, err
	}
	if p.signer == nil {
		// A multisig's fee is paid by whoever executes for it.
		if err := p.requireFunds(c, client, amount); err != nil {
			return false, err
		}
		return false, p.export(c, txs)
	}
	if err := p.requireFunds(c, client, amount.Add(amount, most)); err != nil {
		return false, err
	}
	err = confirm(c, "Send?")
	return err == nil, err
}
