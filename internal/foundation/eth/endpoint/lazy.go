package endpoint

import (
	"context"
	"math/big"
	"sync"

	"github.com/ethereum/go-ethereum"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/ethclient"
	"github.com/ethereum/go-ethereum/rpc"
)

// Lazy is a connection that is dialled at its first use, and at each later use until that succeeds. An IPC or WebSocket
// endpoint cannot be dialled while it is down. Once connected, the client reconnects by itself.
type Lazy struct {
	Dial func(context.Context) (*rpc.Client, error)

	mu     sync.Mutex
	client *ethclient.Client
}

// Client returns the connection. It dials without the lock, so that no caller waits on another's context.
func (l *Lazy) Client(ctx context.Context) (*ethclient.Client, error) {
	if client := l.current(); client != nil {
		return client, nil
	}
	dialled, err := l.Dial(ctx)
	if err != nil {
		return nil, Redact(err)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.client == nil {
		l.client = ethclient.NewClient(dialled)
	} else {
		go dialled.Close()
	}
	return l.client, nil
}

func (l *Lazy) current() *ethclient.Client {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.client
}

// forget drops the client, so that the next use dials again. It reports whether that client was still the current one.
func (l *Lazy) forget(client *ethclient.Client) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if client == nil || l.client != client {
		return false
	}
	l.client = nil
	return true
}

func (l *Lazy) close() {
	if client := l.current(); l.forget(client) {
		go client.Close()
	}
}

func with[Result any](ctx context.Context, l *Lazy, ask func(*ethclient.Client) (Result, error)) (result Result, err error) {
	client, err := l.Client(ctx)
	if err != nil {
		return result, err
	}
	return ask(client)
}

// ChainID calls the ethclient.Client method of that name.
func (l *Lazy) ChainID(ctx context.Context) (*big.Int, error) {
	return with(ctx, l, func(c *ethclient.Client) (*big.Int, error) { return c.ChainID(ctx) })
}

// HeaderByNumber calls the ethclient.Client method of that name.
func (l *Lazy) HeaderByNumber(ctx context.Context, number *big.Int) (*types.Header, error) {
	return with(ctx, l, func(c *ethclient.Client) (*types.Header, error) { return c.HeaderByNumber(ctx, number) })
}

// FilterLogs calls the ethclient.Client method of that name.
func (l *Lazy) FilterLogs(ctx context.Context, query ethereum.FilterQuery) ([]types.Log, error) {
	return with(ctx, l, func(c *ethclient.Client) ([]types.Log, error) { return c.FilterLogs(ctx, query) })
}

// CodeAt calls the ethclient.Client method of that name.
func (l *Lazy) CodeAt(ctx context.Context, account common.Address, block *big.Int) ([]byte, error) {
	return with(ctx, l, func(c *ethclient.Client) ([]byte, error) { return c.CodeAt(ctx, account, block) })
}

// CallContract calls the ethclient.Client method of that name.
func (l *Lazy) CallContract(ctx context.Context, call ethereum.CallMsg, block *big.Int) ([]byte, error) {
	return with(ctx, l, func(c *ethclient.Client) ([]byte, error) { return c.CallContract(ctx, call, block) })
}
