package follower

import (
	"context"
	"errors"
	"math/big"
	"time"

	"github.com/ethereum/go-ethereum"
	"github.com/ethereum/go-ethereum/accounts/abi/bind"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"

	"github.com/aetherweave/aetherweave/internal/foundation/eth/endpoint"
)

const queryTimeout = 10 * time.Second

// Chain is the part of an Ethereum client that the follower reads.
type Chain interface {
	bind.ContractCaller
	ChainID(ctx context.Context) (*big.Int, error)
	HeaderByNumber(ctx context.Context, number *big.Int) (*types.Header, error)
	FilterLogs(ctx context.Context, query ethereum.FilterQuery) ([]types.Log, error)
}

// timedChain gives each query a timeout of its own, since a first sync makes a thousand of them.
type timedChain struct{ chain Chain }

func query[Result any](ctx context.Context, ask func(context.Context) (Result, error)) (Result, error) {
	result, err := endpoint.Patiently(ctx, queryTimeout, ask)
	return result, endpoint.Redact(err)
}

func (c timedChain) ChainID(ctx context.Context) (*big.Int, error) {
	return query(ctx, c.chain.ChainID)
}

func (c timedChain) HeaderByNumber(ctx context.Context, number *big.Int) (*types.Header, error) {
	header, err := query(ctx, func(ctx context.Context) (*types.Header, error) { return c.chain.HeaderByNumber(ctx, number) })
	if err == nil && (header == nil || header.Number == nil) {
		err = errors.New("empty reply")
	}
	return header, err
}

func (c timedChain) FilterLogs(ctx context.Context, filter ethereum.FilterQuery) ([]types.Log, error) {
	return query(ctx, func(ctx context.Context) ([]types.Log, error) { return c.chain.FilterLogs(ctx, filter) })
}

func (c timedChain) CodeAt(ctx context.Context, account common.Address, block *big.Int) ([]byte, error) {
	return query(ctx, func(ctx context.Context) ([]byte, error) { return c.chain.CodeAt(ctx, account, block) })
}

func (c timedChain) CallContract(ctx context.Context, call ethereum.CallMsg, block *big.Int) ([]byte, error) {
	return query(ctx, func(ctx context.Context) ([]byte, error) { return c.chain.CallContract(ctx, call, block) })
}
