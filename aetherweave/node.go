package aetherweave

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"os"
	"path/filepath"
	"runtime/pprof"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gofrs/flock"

	"github.com/aetherweave/aetherweave/aetherweave/internal/chain/follower"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/groth16"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/staketree"
	"github.com/aetherweave/aetherweave/aetherweave/internal/network/budget"
	"github.com/aetherweave/aetherweave/aetherweave/internal/network/transport"
	"github.com/aetherweave/aetherweave/aetherweave/internal/parts"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/zk"
	"github.com/aetherweave/aetherweave/aetherweave/internal/storage/peerfile"
)

// Node takes part in one network. Its methods are safe for concurrent use.
type Node struct {
	cfg    Config
	hooks  parts.Set
	log    *slog.Logger
	system *zk.System
	lock   *flock.Flock
	host   *transport.Host
	budget *budget.Budget

	problems problems
	counters counters
	traffic  trafficWatch
	overlay  atomic.Pointer[Overlay]

	// Set once, by the goroutine that follows the contract, before it closes ready.
	follower *follower.Follower
	params   core.Params
	issuer   *parts.Issuer
	private  privateVerifier
	ready    chan struct{}

	mu          sync.Mutex
	core        *core.Core // nil until ready
	view        *follower.View
	stakeProofs map[staketree.Root]groth16.Proof
	remembered  []peerfile.Peer
	suggested   []Contact
	evidence    []Evidence
	requesting  bool // with credentials, in this round
	hasTwin     bool
}

// New locks the data directory, opens the port and looks at the contract. A wrong contract or wrong
// proving keys are an error. An endpoint that is down or syncing is not: Run keeps trying, and
// Status names the problem.
func New(ctx context.Context, cfg Config, options ...Option) (*Node, error) {
	if err := cfg.complete(); err != nil {
		return nil, err
	}
	n := &Node{cfg: cfg, hooks: parts.Honest(), log: cfg.Logger, ready: make(chan struct{}), budget: budget.New(cfg.CPUShare, time.Now())}
	n.private.queue = make(chan core.Unchecked, privateQueueLength)
	n.problems.log = cfg.Logger
	for _, option := range options {
		option(&n.hooks)
	}
	if err := n.open(ctx); err != nil {
		return nil, errors.Join(err, n.Close())
	}
	return n, nil
}

func (n *Node) open(ctx context.Context) (err error) {
	if n.system, err = loadSystem(n.cfg.ProvingKeys); err != nil {
		return err
	}
	if isDevelopment(n.system) {
		n.log.Warn("Using the development proving keys: whoever made them could forge stake")
	}
	if n.cfg.Key.WeaklySealed() {
		n.log.Warn("The key's file ignores part of its passphrase: run 'aetherweave key reseal'")
	}
	if err := n.lockDataDir(); err != nil {
		return err
	}
	if n.host, err = transport.Listen(n.cfg.Key.secret, n.cfg.Listen); err != nil {
		return err
	}
	if n.remembered, err = peerfile.Load(n.peersPath()); err != nil {
		n.log.Warn("Starting without remembered peers", "cause", err)
	}

	err = n.connect(ctx)
	if errors.Is(err, follower.ErrWrongContract) || errors.Is(err, errWrongKeys) || errors.Is(err, errJournal) {
		return err
	}
	n.problems.report(chainProblem, err)
	return nil
}

func (n *Node) lockDataDir() error {
	if err := os.MkdirAll(n.cfg.DataDir, 0o700); err != nil {
		return fmt.Errorf("data directory: %w", err)
	}
	n.lock = flock.New(filepath.Join(n.cfg.DataDir, "lock"))
	locked, err := n.lock.TryLock()
	if err == nil && !locked {
		err = errors.New("another node is running on it")
	}
	if err != nil {
		return fmt.Errorf("data directory %s: %w", n.cfg.DataDir, err)
	}
	return nil
}

// Run follows the contract, answers requests and sends a heartbeat every round, until ctx ends.
// Call it once.
func (n *Node) Run(ctx context.Context) {
	var tasks sync.WaitGroup
	r := newResponder(n)
	for name, task := range map[string]func(context.Context){
		"follower":  n.follow,
		"heartbeat": n.beat,
		"responder": r.work,
		"private":   n.verifyPrivate,
		"listener":  func(ctx context.Context) { n.host.Serve(ctx, r) },
	} {
		tasks.Go(func() { pprof.Do(ctx, pprof.Labels("aetherweave", name), task) })
	}
	tasks.Wait()
}

// Close frees the port and the data directory. Call it after Run has returned, or instead of Run.
func (n *Node) Close() error {
	if n.host != nil {
		_ = n.host.Close() // Run closes it too
	}
	if n.lock != nil {
		return n.lock.Close()
	}
	return nil
}

// ListenAddress returns the bound address, which tells the port if the configured one was 0.
func (n *Node) ListenAddress() netip.AddrPort { return n.host.Address() }

// withCore runs f on the core, if there is one yet, and then acts on what came of it.
func (n *Node) withCore(f func(c *core.Core, now time.Time)) {
	events := func() core.Events {
		n.mu.Lock()
		defer n.mu.Unlock()
		if n.core == nil {
			return core.Events{}
		}
		f(n.core, n.hooks.Now())
		events := n.core.TakeEvents()
		n.hasTwin = n.hasTwin || events.Twin != nil
		return events
	}()
	for _, proof := range events.Denied {
		n.keepEvidence(proof)
	}
	if events.Twin != nil {
		n.reportKey()
	}
}

// sleep returns false if ctx ends first.
func sleep(ctx context.Context, d time.Duration) bool {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
		return ctx.Err() == nil
	case <-ctx.Done():
		return false
	}
}
