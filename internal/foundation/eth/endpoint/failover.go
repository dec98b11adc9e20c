package endpoint

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/ethereum/go-ethereum/rpc"
)

const checkInterval = 10 * time.Second

// Failover sends each request to the first of several endpoints that is up, not stuck, and on the chain that
// it began with. It checks all of them while it is in use. It is safe for concurrent use.
type Failover struct {
	members  []*member
	log      *slog.Logger
	interval time.Duration

	mu sync.Mutex
	// chain is the chain of the first endpoint to answer. It is nil until one has.
	chain *chain
	// states has an entry for each member. It is nil before the first check.
	states  []state
	checked time.Time
	// checking is non-nil while a check runs, and is closed when that ends.
	checking chan struct{}
	inUse    int
}

// NewFailover returns a Failover over locations that URL has returned. The preferred endpoint comes first.
func NewFailover(locations []string, log *slog.Logger) *Failover {
	f := &Failover{log: log, interval: checkInterval}
	for i, location := range locations {
		f.members = append(f.members, newMember(i+1, location))
	}
	return f
}

// Dial returns a client, which connects at its first request.
func (f *Failover) Dial(ctx context.Context) (*rpc.Client, error) {
	return clientOver(ctx, "rpc", relay(f.call))
}

// Problem names the endpoints that cannot be used, and is nil if all can.
func (f *Failover) Problem() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	var faults []string
	for i, state := range f.states {
		if state.fault != nil {
			faults = append(faults, fmt.Sprint(f.members[i].name, " ", state.fault))
		}
	}
	if len(faults) == 0 {
		return nil
	}
	return errors.New(strings.Join(faults, "; "))
}

func (f *Failover) call(ctx context.Context, method string, args ...any) (result json.RawMessage, err error) {
	if err := f.refresh(ctx); err != nil {
		return nil, err
	}
	for i, member := range f.members {
		if !f.use(i) {
			continue
		}
		err := member.call(ctx, &result, method, args...)
		if answered(err) || errors.Is(err, context.Canceled) {
			return result, err
		}
		f.fail(i, err)
		// Return the endpoint's own error, so that the caller can tell a forbidden method from an outage.
		if ctx.Err() != nil || !f.anyUsable() {
			return nil, fmt.Errorf("%s: %w", member.name, err)
		}
	}
	return nil, cmp.Or(f.Problem(), errors.New("no endpoint has answered"))
}

// refresh starts a check when one is due. It waits for it only if no endpoint is known to be usable.
func (f *Failover) refresh(ctx context.Context) error {
	usable := f.anyUsable()
	f.mu.Lock()
	if f.checking == nil && (!usable || time.Since(f.checked) >= f.interval) {
		f.checking = make(chan struct{})
		go f.check(context.WithoutCancel(ctx), slices.Clone(f.states))
	}
	done := f.checking
	f.mu.Unlock()
	if usable {
		return nil
	}
	select {
	case <-done:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// check asks all endpoints at once, and judges them together.
func (f *Failover) check(ctx context.Context, before []state) {
	states := make([]state, len(f.members))
	copy(states, before)
	var asking sync.WaitGroup
	for i, member := range f.members {
		asking.Go(func() { states[i] = member.look(ctx, states[i]) })
	}
	asking.Wait()

	f.mu.Lock()
	defer f.mu.Unlock()
	f.chain = chainToFollow(f.chain, states)
	judge(states, f.chain, time.Now())
	for i, state := range states {
		f.setState(i, state)
	}
	f.checked = time.Now()
	close(f.checking)
	f.checking = nil
}

// setState records a member's state, and logs a new fault. The caller holds f.mu.
func (f *Failover) setState(i int, next state) {
	if f.states == nil {
		f.states = make([]state, len(f.members))
	}
	if next.fault != nil && f.states[i].fault == nil {
		f.log.Warn(fmt.Sprint(f.members[i].name, " ", next.fault), "area", "rpc")
	}
	f.states[i] = next
}

// fail marks an endpoint as unusable until it has passed a check, because it may come back on another chain.
func (f *Failover) fail(i int, err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.setState(i, silent(err))
}

// use reports whether an endpoint is usable, and logs a change of endpoint.
func (f *Failover) use(i int) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	if !f.states[i].usable() {
		return false
	}
	if f.inUse != i {
		f.inUse = i
		f.log.Info("Switched to another execution endpoint", "endpoint", f.members[i].name)
	}
	return true
}

func (f *Failover) anyUsable() bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	return slices.ContainsFunc(f.states, state.usable)
}
