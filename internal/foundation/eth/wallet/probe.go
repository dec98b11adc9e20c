package wallet

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/ethereum/go-ethereum"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/ethclient"
)

// ErrCannotSend marks an endpoint that answers, and lacks what a transaction needs.
var ErrCannotSend = errors.New("no transaction can be sent")

// Probe checks that the endpoint has the methods that a transaction needs, which an engine port or a read-only gateway
// may lack. It sends no transaction.
func Probe(ctx context.Context, client *ethclient.Client) error {
	if _, err := client.ChainID(ctx); err != nil {
		return err
	}
	var lacking []string
	note := func(method string, err error) {
		if Unsupported(err) || forbidden(err) {
			lacking = append(lacking, method)
		}
	}
	var anyone common.Address
	_, err := client.NonceAt(ctx, anyone, nil)
	note("eth_getTransactionCount", err)
	_, err = client.EstimateGas(ctx, ethereum.CallMsg{To: &anyone})
	note("eth_estimateGas", err)
	_, err = suggestTip(ctx, client, common.Big0)
	note("eth_maxPriorityFeePerGas", err)
	_, err = client.BalanceAt(ctx, anyone, nil)
	note("eth_getBalance", err)
	// An endpoint that has the method refuses an empty transaction as malformed.
	note("eth_sendRawTransaction", client.Client().CallContext(ctx, nil, "eth_sendRawTransaction", "0x"))
	if len(lacking) == 0 {
		return nil
	}
	return fmt.Errorf("%w, because the endpoint lacks %s: set --aetherweave-rpc (--rpc for 'aetherweave node') to the execution client's ordinary JSON-RPC port",
		ErrCannotSend, strings.Join(lacking, ", "))
}
