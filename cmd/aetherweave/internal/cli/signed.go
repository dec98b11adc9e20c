package cli

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/ethereum/go-ethereum/accounts/abi/bind"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/ethereum/go-ethereum/ethclient"
	"github.com/urfave/cli/v2"

	"github.com/aetherweave/aetherweave/internal/base/textfile"
	"github.com/aetherweave/aetherweave/internal/eth/staking"
	"github.com/aetherweave/aetherweave/internal/eth/wallet"
)

// signedTx is one of the transactions of 'stake send'.
type signedTx struct {
	transaction
	summary string
}

// sendSigned is safe to run again, since a signed transaction can be mined only once.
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
		if s.signed, err = wallet.DecodeSigned(entry); err == nil {
			s.from, err = types.Sender(types.LatestSignerForChainID(s.signed.ChainId()), s.signed)
		}
		if err != nil {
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

// entriesOf takes a JSON list, one JSON value, or words of hex.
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

// inspect makes the checks that the command which printed the transaction has made, since time has passed, and since
// anything may have been signed. It gives one that has been mined its outcome.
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
	return cmp.Or(err, d.checkCode(), d.requireOpen(c, a), contractsRefusal(c, client, s.call()))
}

// describe sets the transaction's summary, and how to tell that it has had its effect.
func (s *signedTx) describe(d *deployment, call staking.Call) action {
	a, namesID := map[string]action{
		"deposit": d.depositing(s.from, call.Beneficiary),
		"unstake": unstaking(s.from),
		"claim":   d.claiming(call.Beneficiary),
	}[call.Method]
	if namesID {
		s.summary = fmt.Sprintf("stake %s: %s", call.Subject, a.summary)
		s.done = d.isDone(a, call.Subject)
		return a
	}
	s.summary = "slash" + d.describeReward()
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
		Error *failure    `json:"error,omitempty"`
	}
	var result struct {
		Transactions []sent   `json:"transactions"`
		Error        *failure `json:"error,omitempty"`
	}
	var rows []row
	var fault error
	for _, s := range list {
		result.Transactions = append(result.Transactions, sent{s.signed.Hash(), s.signed.Nonce(), failureOf(s.err)})
		text := "done: " + s.summary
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
