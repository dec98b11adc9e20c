package aetherweave

import (
	"context"
	"net/netip"

	"github.com/aetherweave/aetherweave/aetherweave/internal/engine"
	"github.com/aetherweave/aetherweave/aetherweave/internal/parts"
)

// Node takes part in one network. Its methods are safe for concurrent use.
type Node struct {
	engine *engine.Node
}

// New locks the data directory, opens the port and looks at the contract.
//
// It fails for a wrong contract, for wrong proving keys, and for a key from LoadKey that another node on this machine
// is running. It does not fail for an endpoint that is down or syncing: Run keeps trying, and Status names the problem.
func New(ctx context.Context, cfg Config, options ...Option) (*Node, error) {
	if err := cfg.complete(); err != nil {
		return nil, err
	}
	set := parts.Honest()
	for _, option := range options {
		option(&set)
	}
	if cfg.Key.WeaklySealed() {
		cfg.Logger.Warn("The key's file ignores part of its passphrase: run 'aetherweave key reseal'")
	}
	opened, err := engine.New(ctx, cfg.forEngine(set))
	if err != nil {
		return nil, err
	}
	return &Node{engine: opened}, nil
}

// Run follows the contract, answers requests and sends a heartbeat every round, until ctx ends.
// Call it once.
func (n *Node) Run(ctx context.Context) { n.engine.Run(ctx) }

// Close frees the port and the data directory. Call it after Run has returned, or instead of Run.
func (n *Node) Close() error { return n.engine.Close() }

// ListenAddress returns the bound address, which tells the port if the configured one was 0.
func (n *Node) ListenAddress() netip.AddrPort { return n.engine.ListenAddress() }
