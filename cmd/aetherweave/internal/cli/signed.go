package cli

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"strconv"
	"strings"

	"github.com/ethereum/go-ethereum/accounts/abi/bind"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/ethereum/go-ethereum/ethclient"
	"github.com/urfave/cli/v2"

	"github.com/aetherweave/aetherweave/internal/foundation/base/textfile"
	"github.com/aetherweave/aetherweave/internal/foundation/base/units"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/staking"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/wallet"
)

// signedTx is one of the transactions of 'stake send'.
type signedTx struct {
	transaction
	summary string
}

// sendSigned implements 'stake send'. It is safe to run again, because a signed transaction can be mined only once.
func sendSigned(c *cli.Context) error {
	path, err := required(c, "signed")
	if err != nil {
		return err
	}
	list, err := readSigned(path)
	if err != nil {
		return failf(codeFile, "--signed %s: %w", path, err)
	}
	client, err := dial(c)
	if err != nil {
		return err
	}
	var summary []row
	var open []*transaction
	for _, s := range list {
		if err := s.inspect(c, client); err != nil {
			return fmt.Errorf("nothing was sent, because of the transaction with nonce %d: %w", s.signed.Nonce(), err)
		}
		if !s.known() {
			open = append(open, &s.transaction)
			summary = append(summary, row{fmt.Sprintf("%s, nonce %d", s.from, s.signed.Nonce()), s.summary})
		}
	}
	if err := confirmAndSend(c, client, summary, open); err != nil {
		return err
	}
	return reportSigned(c, list)
}

// readSigned returns the transactions in the order of their nonces.
func readSigned(path string) (list []*signedTx, err error) {
	text, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	for i, entry := range entriesOf(strings.TrimSpace(text)) {
		s := &signedTx{}
		if err := s.decode(entry); err != nil {
			return nil, fmt.Errorf("entry %d: %w", i+1, err)
		}
		list = append(list, s)
	}
	if len(list) == 0 {
		return nil, errors.New("it holds no transaction")
	}
	slices.SortStableFunc(list, func(a, b *signedTx) int { return cmp.Compare(a.signed.Nonce(), b.signed.Nonce()) })
	return list, nil
}

func (s *signedTx) decode(entry json.RawMessage) (err error) {
	if s.signed, err = wallet.DecodeSigned(entry); err != nil {
		return err
	}
	if s.signed.ChainId().Sign() <= 0 {
		return errors.New("it names no chain, so anyone could replay it on another")
	}
	s.from, err = types.Sender(types.LatestSignerForChainID(s.signed.ChainId()), s.signed)
	return err
}

// requireNoGap refuses transactions whose nonces leave a gap. They would wait in the pool, and be mined at whatever
// time the gap is filled.
func requireNoGap(c *cli.Context, client *ethclient.Client, open []*transaction) error {
	next := map[common.Address]uint64{}
	for _, t := range open {
		if _, read := next[t.from]; !read {
			var err error
			if next[t.from], err = wallet.PendingNonce(c.Context, client, t.from); err != nil {
				return err
			}
		}
		if t.signed.Nonce() > next[t.from] {
			return failf(codeStuck, "nothing was sent: nonce %d is missing for %s. Send that first, or print these again with --nonce %d", next[t.from], t.from, next[t.from])
		}
		next[t.from] = max(next[t.from], t.signed.Nonce()+1)
	}
	return nil
}

// entriesOf splits text into transactions. The text is a JSON list, one JSON value, or words of hex.
func entriesOf(text string) (entries []json.RawMessage) {
	switch {
	case json.Unmarshal([]byte(text), &entries) == nil:
		return entries
	case json.Valid([]byte(text)):
		return []json.RawMessage{json.RawMessage(text)}
	}
	for word := range strings.FieldsSeq(text) {
		entries = append(entries, json.RawMessage(strconv.Quote("0x"+strings.TrimPrefix(strings.Trim(word, `"`), "0x"))))
	}
	return entries
}

// inspect repeats the checks of the command that printed the transaction, because time has passed, and because anything
// may have been signed. If the transaction has been mined already, inspect records its outcome.
func (s *signedTx) inspect(c *cli.Context, client *ethclient.Client) error {
	chainID, err := client.ChainID(c.Context)
	if err != nil {
		return err
	}
	if s.signed.ChainId().Cmp(chainID) != 0 {
		return failf(codeUsage, "it is signed for chain %d, and the endpoint serves chain %d", s.signed.ChainId(), chainID)
	}
	if s.signed.To() == nil {
		address := crypto.CreateAddress(s.from, s.signed.Nonce())
		s.summary = "create a contract at " + address.Hex()
		s.done = hasCode(client, address)
		s.txOutcome = s.look(c.Context, client)
		return nil
	}

	d, err := readContract(c, client, *s.signed.To())
	if err != nil {
		return err
	}
	call, err := staking.DecodeCall(s.signed.Data())
	if err != nil {
		return withCode(codeUsage, err)
	}
	a := s.describe(d, call)
	s.txOutcome = s.look(c.Context, client)
	if s.known() {
		return nil
	}
	if call.Beneficiary != (common.Address{}) && call.Beneficiary != s.from {
		err = d.checkBeneficiary(c, call.Beneficiary)
	}
	if err := cmp.Or(err, d.checkCode()); err != nil {
		return err
	}
	return cmp.Or(d.requireOpen(c, a), contractsRefusal(c, client, s.call()))
}

// describe sets the transaction's summary and its done function, and returns the action that it performs.
func (s *signedTx) describe(d *deployment, call staking.Call) action {
	a, namesID := map[string]action{
		"deposit": d.depositing(s.from, call.Beneficiary),
		"unstake": unstaking(s.from),
		"claim":   d.claiming(call.Beneficiary),
	}[call.Method]
	if namesID {
		s.summary = fmt.Sprintf("%s; stake %s under %s", a.summary, call.Subject, d.address)
		s.done = d.isDone(a, call.Subject)
		return a
	}
	s.summary = "slash under " + d.address.Hex()
	s.done = func(at *bind.CallOpts) (bool, error) {
		_, err := d.client.CallContract(at.Context, s.call(), at.BlockNumber)
		if name := staking.RevertName(err); name != "" {
			return name == "AlreadySlashed", nil
		}
		return false, err
	}
	return a
}

func confirmAndSend(c *cli.Context, client *ethclient.Client, summary []row, open []*transaction) error {
	if len(open) == 0 {
		return nil
	}
	if err := requireNoGap(c, client, open); err != nil {
		return err
	}
	amount, most := new(big.Int), new(big.Int)
	for _, t := range open {
		amount.Add(amount, t.signed.Value())
		most.Add(most, t.signed.Cost())
	}
	summary = append(summary, row{"Amount", units.FormatEther(amount)}, row{"Fee", "at most " + units.FormatEther(most.Sub(most, amount))})
	if err := writeRows(c.App.ErrWriter, summary); err != nil {
		return err
	}
	if err := confirm(c, "Send?"); err != nil {
		return err
	}
	var fault error
	for _, t := range open {
		if fault == nil {
			fault = broadcast(c, client, t.signed)
		}
		t.err = fault
	}
	awaitAll(c, client, open)
	return nil
}

func reportSigned(c *cli.Context, list []*signedTx) error {
	type sent struct {
		Tx    common.Hash `json:"tx"`
		Nonce uint64      `json:"nonce"`
		// Mined is set only if there is a receipt.
		Mined bool     `json:"mined"`
		Error *failure `json:"error,omitempty"`
	}
	var result struct {
		Transactions []sent   `json:"transactions"`
		Error        *failure `json:"error,omitempty"`
	}
	var rows []row
	var fault error
	for _, s := range list {
		result.Transactions = append(result.Transactions, sent{s.signed.Hash(), s.signed.Nonce(), s.receipt != nil, failureOf(s.err)})
		text := "mined: " + s.summary
		if s.receipt == nil {
			text = noReceipt
		}
		if s.err != nil {
			text = "FAILED: " + failureOf(s.err).Message
			fault = cmp.Or(fault, error(reportedError{s.err}))
		}
		rows = append(rows, row{s.signed.Hash().Hex(), text})
	}
	result.Error = failureOf(fault)
	return cmp.Or(report(c, result, rows...), fault)
}

func hasCode(client *ethclient.Client, address common.Address) func(*bind.CallOpts) (bool, error) {
	return func(at *bind.CallOpts) (bool, error) {
		code, err := client.CodeAt(at.Context, address, at.BlockNumber)
		return len(code) > 0, err
	}
}
