// Package engine is the live node: it gives the core and the slots their sockets, clock, files and
// goroutines. Package aetherweave is its public face, and documents what its methods promise.
package engine

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"runtime/pprof"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gofrs/flock"

	"github.com/aetherweave/aetherweave/aetherweave/internal/chain/follower"
	"github.com/aetherweave/aetherweave/aetherweave/internal/network/budget"
	"github.com/aetherweave/aetherweave/aetherweave/internal/network/transport"
	"github.com/aetherweave/aetherweave/aetherweave/internal/parts"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/zk"
)

// Node takes part in one network. Its methods are safe for concurrent use.
type Node struct {
	cfg    Config
	parts  parts.Set
	system *zk.System
	lock   *flock.Flock

	host     *transport.Host
	budget   *budget.Budget
	book     *addressBook
	problems *problems
	counters *counters

	// member is nil until the contract has been read.
	member  atomic.Pointer[membership]
	overlay atomic.Pointer[Overlay]
}

// New locks the data directory, opens the port and looks at the contract.
func New(ctx context.Context, cfg Config) (*Node, error) {
	n := &Node{
		cfg:      cfg,
		parts:    cfg.Parts,
		budget:   budget.New(cfg.CPUShare, time.Now()),
		problems: newProblems(cfg.Logger),
		counters: &counters{},
	}
	if err := n.open(ctx); err != nil {
		return nil, errors.Join(err, n.Close())
	}
	return n, nil
}

func (n *Node) open(ctx context.Context) (err error) {
	n.system, err = LoadSystem(n.cfg.ProvingKeys)
	if err != nil {
		return err
	}
	if isDevelopment(n.system) {
		n.cfg.Logger.Warn("Using the development proving keys: whoever made them could forge stake")
	}
	n.lock, err = lockDataDir(n.cfg.DataDir)
	if err != nil {
		return err
	}
	n.host, err = transport.Listen(n.cfg.Secret, n.cfg.Listen)
	if err != nil {
		return err
	}
	n.book = openAddressBook(&n.cfg, n.problems, n.Denied)

	err = n.join(ctx)
	if errors.Is(err, follower.ErrWrongContract) || errors.Is(err, errWrongKeys) || errors.Is(err, errJournal) {
		return err
	}
	n.problems.report(chainProblem, err)
	return nil
}

func lockDataDir(dir string) (*flock.Flock, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, fmt.Errorf("data directory: %w", err)
	}
	lock := flock.New(filepath.Join(dir, "lock"))
	locked, err := lock.TryLock()
	if err == nil && !locked {
		err = errors.New("another node is running on it")
	}
	if err != nil {
		return nil, fmt.Errorf("data directory %s: %w", dir, err)
	}
	return lock, nil
}

// Run works until ctx ends.
func (n *Node) Run(ctx context.Context) {
	var tasks sync.WaitGroup
	defer tasks.Wait()
	spawn := func(name string, task func(context.Context)) {
		tasks.Go(func() { pprof.Do(ctx, pprof.Labels("aetherweave", name), task) })
	}

	entrance := &door{cfg: &n.cfg, budget: n.budget, counters: n.counters}
	if member := n.member.Load(); member != nil {
		entrance.responder.Store(member.responder)
	}
	spawn("listener", func(ctx context.Context) { n.host.Serve(ctx, entrance) })

	member := n.awaitMembership(ctx)
	if member == nil {
		return
	}
	entrance.responder.Store(member.responder)
	spawn("follower", member.stakes.run)
	spawn("heartbeat", member.heartbeat.run)
	spawn("responder", member.responder.run)
	spawn("private", member.private.run)
}

// Close frees the port and the data directory.
func (n *Node) Close() error {
	if n.host != nil {
		_ = n.host.Close() // Run closes it too
	}
	if n.lock != nil {
		return n.lock.Close()
	}
	return nil
}

// ListenAddress returns the bound address.
func (n *Node) ListenAddress() netip.AddrPort { return n.host.Address() }
