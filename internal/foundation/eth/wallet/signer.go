package wallet

import (
	"context"
	"crypto/ecdsa"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/ethereum/go-ethereum/rpc"

	"github.com/aetherweave/aetherweave/internal/foundation/eth/endpoint"
)

// ErrSigner marks a fault of an external signer.
var ErrSigner = errors.New("the signer has not signed")

// Signer signs for one account.
type Signer interface {
	Address() common.Address
	Sign(ctx context.Context, draft *Draft) (*types.Transaction, error)
}

// Local is a key that this process holds.
type Local struct{ Key *ecdsa.PrivateKey }

// Address implements Signer.
func (l Local) Address() common.Address { return crypto.PubkeyToAddress(l.Key.PublicKey) }

// Sign implements Signer.
func (l Local) Sign(_ context.Context, draft *Draft) (*types.Transaction, error) {
	return draft.Sign(l.Key)
}

// Remote is an account of an external signer, such as Web3Signer or Clef.
type Remote struct {
	// URL is a location that endpoint.URL has returned.
	URL     string
	Account common.Address
}

// Address implements Signer.
func (r Remote) Address() common.Address { return r.Account }

// Sign implements Signer. It waits for as long as ctx lasts, since a person may have to approve.
func (r Remote) Sign(ctx context.Context, draft *Draft) (*types.Transaction, error) {
	answer, err := r.ask(ctx, draft.Request(r.Account))
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrSigner, endpoint.Redact(err))
	}
	tx, err := DecodeSigned(answer)
	if err == nil {
		err = r.verify(tx, draft)
	}
	if err != nil {
		return nil, fmt.Errorf("%w what was asked: %w", ErrSigner, err)
	}
	return tx, nil
}

func (r Remote) ask(ctx context.Context, request Request) (answer json.RawMessage, err error) {
	client, err := rpc.DialContext(ctx, r.URL)
	if err != nil {
		return nil, err
	}
	defer client.Close()
	err = client.CallContext(ctx, &answer, "eth_signTransaction", request)
	if Unsupported(err) {
		// Clef has the same method under its own name.
		err = client.CallContext(ctx, &answer, "account_signTransaction", request)
	}
	return answer, err
}

// verify checks that the signer has signed exactly the draft, for the right account. This keeps a signer that is set up
// for another chain, or that alters a field, from spending anything.
func (r Remote) verify(tx *types.Transaction, draft *Draft) error {
	if tx.ChainId().Cmp(draft.ChainID) != 0 {
		return fmt.Errorf("it signs for chain %d, and the endpoint serves chain %d", tx.ChainId(), draft.ChainID)
	}
	scheme := types.LatestSignerForChainID(draft.ChainID)
	if scheme.Hash(tx) != scheme.Hash(types.NewTx(&draft.DynamicFeeTx)) {
		return errors.New("it has changed the transaction")
	}
	if sender, err := types.Sender(scheme, tx); err != nil || sender != r.Account {
		return fmt.Errorf("the signature is not that of %s", r.Account)
	}
	return nil
}

// DecodeSigned reads what a signer answers: a transaction in hex, or an object that has it as "raw".
func DecodeSigned(answer json.RawMessage) (*types.Transaction, error) {
	var signed struct{ Raw hexutil.Bytes }
	if json.Unmarshal(answer, &signed.Raw) != nil && json.Unmarshal(answer, &signed) != nil {
		return nil, errors.New("expected a signed transaction in hex")
	}
	tx := new(types.Transaction)
	if err := tx.UnmarshalBinary(signed.Raw); err != nil {
		return nil, fmt.Errorf("not a signed transaction: %w", err)
	}
	return tx, nil
}

// Request is a draft with the field names of eth_signTransaction and eth_sendTransaction.
type Request struct {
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

// Request returns the draft as a signer takes it.
func (d *Draft) Request(from common.Address) Request {
	return Request{
		ChainID:   (*hexutil.Big)(d.ChainID),
		From:      from,
		To:        d.To,
		Value:     (*hexutil.Big)(d.Value),
		Data:      d.Data,
		Nonce:     hexutil.Uint64(d.Nonce),
		Gas:       hexutil.Uint64(d.Gas),
		GasFeeCap: (*hexutil.Big)(d.GasFeeCap),
		GasTipCap: (*hexutil.Big)(d.GasTipCap),
	}
}
