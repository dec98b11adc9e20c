package slasher

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/ethereum/go-ethereum"

	"github.com/aetherweave/aetherweave/internal/eth/wallet"
)

var errLacking = errors.New("no slash can be sent")

// checkEndpoint reports whether the endpoint has answered, for good or ill.
func (s *Slasher) checkEndpoint(ctx context.Context) bool {
	err := s.probe(ctx)
	if errors.Is(err, errLacking) {
		s.lacking.Store(&err)
		s.Log.Error(err.Error())
		return true
	}
	return err == nil
}

// probe tries the methods that an engine port need not have. Otherwise the first offender would show it.
func (s *Slasher) probe(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, stepTimeout)
	defer cancel()
	client, err := s.Chain(ctx)
	if err != nil {
		return err
	}
	if _, err := client.ChainID(ctx); err != nil {
		return err
	}

	var lacking []string
	self := s.address()
	if _, err := client.NonceAt(ctx, self, nil); wallet.Unsupported(err) {
		lacking = append(lacking, "eth_getTransactionCount")
	}
	if _, err := client.EstimateGas(ctx, ethereum.CallMsg{From: self, To: &self}); wallet.Unsupported(err) {
		lacking = append(lacking, "eth_estimateGas")
	}
	if _, err := client.SuggestGasTipCap(ctx); wallet.Unsupported(err) {
		lacking = append(lacking, "eth_maxPriorityFeePerGas")
	}
	if _, err := client.BalanceAt(ctx, self, nil); wallet.Unsupported(err) {
		lacking = append(lacking, "eth_getBalance")
	}
	if len(lacking) == 0 {
		return nil
	}
	return fmt.Errorf("%w, because the endpoint lacks %s: set --aetherweave-rpc (--rpc for 'aetherweave node') to the execution client's ordinary JSON-RPC port",
		errLacking, strings.Join(lacking, ", "))
}
