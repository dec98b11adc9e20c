// Package engine is the live node. It gives the core and the lottery their sockets, clock, files and goroutines.
// Package aetherweave is its public API, and documents what its methods promise.
//
// A Node opens its port at once, and builds its other parts when it has read the contract's parameters. The
// stakeWatcher then follows the contract, and proves the node's stake under each root. The heartbeat begins each round,
// signs the node's record and commits to the recipients. The caller makes the round's requests, and the responseReader
// takes the answers into the tables. Inbound requests pass the gater, and the responder answers them in batches. An
// Overlay dials the winners of the lottery.
//
// All these parts take turns with one core, through sharedCore. They do their pairings and write their files between
// turns. The privateVerifier checks the private table's records in a goroutine that nothing waits for, so that no peer
// can learn the private seed from the node's timing.
package engine

import (
	"context"
	"errors"
	"io"
	"net/netip"
	"runtime/pprof"
	"sync"
	"sync/atomic"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/chain/follower"
	"github.com/aetherweave/aetherweave/aetherweave/internal/network/budget"
	"github.com/aetherweave/aetherweave/aetherweave/internal/network/transport"
	"github.com/aetherweave/aetherweave/aetherweave/internal/parts"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/zk"
	"github.com/aetherweave/aetherweave/aetherweave/internal/storage/locks"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/endpoint"
)

// Node takes part in one network. Its methods are safe for concurrent use.
type Node struct {
	cfg    Config
	parts  parts.Set
	system *zk.System
	// locks are on the data directory and on the key.
	locks []io.Closer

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
	if err := n.lock(); err != nil {
		return err
	}
	n.host, err = transport.Listen(n.cfg.Secret, n.cfg.Listen)
	if err != nil {
		return err
	}
	n.book = openAddressBook(&n.cfg, n.problems, n.Denied)

	// Wait only so long for the endpoint here. Run waits for a slower one, while the status can report the problem.
	joining, cancel := context.WithTimeout(ctx, endpoint.Timeout)
	defer cancel()
	err = n.join(joining)
	if errors.Is(err, follower.ErrWrongContract) || errors.Is(err, errWrongKeys) || errors.Is(err, errJournal) {
		return err
	}
	n.problems.report(chainProblem, err)
	return nil
}

func (n *Node) lock() error {
	dir, err := locks.DataDir(n.cfg.DataDir)
	if err != nil {
		return err
	}
	n.locks = append(n.locks, dir)
	// A key without a file needs no lock: only the calling program itself could run it twice.
	if n.cfg.KeyPath == "" {
		return nil
	}
	key, err := n.cfg.keyUse().Take()
	if err == nil {
		n.locks = append(n.locks, key)
	}
	return err
}

// Run works until ctx ends.
func (n *Node) Run(ctx context.Context) {
	var tasks sync.WaitGroup
	defer tasks.Wait()
	spawn := func(name string, task func(context.Context)) {
		tasks.Go(func() { pprof.Do(ctx, pprof.Labels("aetherweave", name), task) })
	}

	inbound := &gater{cfg: &n.cfg, budget: n.budget, traffic: budget.NewTraffic(), counters: n.counters}
	if member := n.member.Load(); member != nil {
		inbound.responder.Store(member.responder)
	}
	spawn("listener", func(ctx context.Context) { n.host.Serve(ctx, inbound) })

	member := n.awaitMembership(ctx)
	if member == nil {
		return
	}
	inbound.responder.Store(member.responder)
	spawn("follower", member.stakes.run)
	spawn("heartbeat", member.heartbeat.run)
	spawn("responder", member.responder.run)
	spawn("private", member.private.run)
}

// Close frees the port, the data directory and the key.
func (n *Node) Close() error {
	if n.host != nil {
		_ = n.host.Close() // Run closes it too
	}
	var faults []error
	for _, lock := range n.locks {
		faults = append(faults, lock.Close())
	}
	n.locks = nil
	return errors.Join(faults...)
}

// ListenAddress returns the bound address.
func (n *Node) ListenAddress() netip.AddrPort { return n.host.Address() }
