package endpoint

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"
	"github.com/ethereum/go-ethereum/rpc"
)

const (
	checkTimeout = 5 * time.Second
	// An endpoint is stuck if its head is more than stuckBlocks behind another's, and older than stuckAge. The age
	// ensures that no endpoint can displace one that keeps up, whatever head it reports.
	stuckBlocks = 3
	stuckAge    = 30 * time.Second
)

// member is one of a Failover's endpoints.
type member struct {
	name       string
	connection *Lazy
}

// chain identifies a network. The genesis hash tells apart networks that share a chain ID.
type chain struct {
	id uint64
	// genesis is zero if the endpoint has pruned that block.
	genesis common.Hash
}

// block is what a check reads of a header.
type block struct {
	Hash      common.Hash
	Number    hexutil.Uint64
	Timestamp hexutil.Uint64
}

// state is what the last check or request has shown of a member.
type state struct {
	// chain is nil if the member has not answered.
	chain *chain
	head  block
	// fault is nil for a member that is usable. Its text follows the member's name.
	fault error
}

func (s state) usable() bool { return s.fault == nil }

func silent(err error) state { return state{fault: fmt.Errorf("does not answer (%w)", err)} }

func newMember(position int, location string) *member {
	name := hostOf(location)
	if isSocket(location) {
		name = location
	}
	return &member{
		name:       fmt.Sprintf("endpoint %d (%s)", position, name),
		connection: &Lazy{Dial: func(ctx context.Context) (*rpc.Client, error) { return Dial(ctx, location) }},
	}
}

func (m *member) call(ctx context.Context, result any, method string, args ...any) error {
	client, err := m.connection.Client(ctx)
	if err != nil {
		return err
	}
	err = client.Client().CallContext(ctx, result, method, args...)
	if answered(err) {
		return err
	}
	return Redact(err)
}

// look reads the member's chain and head. It asks for the genesis only if the member was not usable before.
func (m *member) look(ctx context.Context, before state) state {
	ask := func(result any, method string, args ...any) error {
		ctx, cancel := context.WithTimeout(ctx, checkTimeout)
		defer cancel()
		return Redact(m.call(ctx, result, method, args...))
	}
	var id hexutil.Uint64
	if err := ask(&id, "eth_chainId"); err != nil {
		return silent(err)
	}
	var head, genesis block
	if err := ask(&head, "eth_getBlockByNumber", "latest", false); err != nil {
		return silent(err)
	}
	if head == (block{}) {
		return silent(errors.New("it has no head block"))
	}
	if before.chain != nil && before.usable() && before.chain.id == uint64(id) {
		return state{chain: before.chain, head: head}
	}
	if err := ask(&genesis, "eth_getBlockByNumber", "0x0", false); !answered(err) {
		return silent(err)
	}
	return state{chain: &chain{id: uint64(id), genesis: genesis.Hash}, head: head}
}

func (c *chain) matches(other *chain) bool {
	var pruned common.Hash
	return other != nil && c.id == other.id && (c.genesis == other.genesis || c.genesis == pruned || other.genesis == pruned)
}

// chainToFollow returns the chain that the Failover keeps to. That changes only when every endpoint has moved to the
// same other chain, as a single endpoint could.
func chainToFollow(followed *chain, states []state) *chain {
	first := slices.IndexFunc(states, func(s state) bool { return s.chain != nil })
	if first < 0 {
		return followed
	}
	offered := states[first].chain
	if followed == nil || !slices.ContainsFunc(states, func(s state) bool { return !offered.matches(s.chain) }) {
		return offered
	}
	return followed
}

// judge gives a fault to each member that has answered, and is on another chain or stuck.
func judge(states []state, followed *chain, now time.Time) {
	var highest hexutil.Uint64
	for i, s := range states {
		switch {
		case !s.usable():
		case followed.matches(s.chain):
			highest = max(highest, s.head.Number)
		default:
			states[i].fault = otherChain(s.chain, followed)
		}
	}
	for i, s := range states {
		old := now.Sub(time.Unix(int64(s.head.Timestamp), 0)) > stuckAge
		if s.usable() && old && highest-s.head.Number > stuckBlocks {
			states[i].fault = fmt.Errorf("is stuck or syncing: it has block %d, and another has block %d", s.head.Number, highest)
		}
	}
}

func otherChain(served, followed *chain) error {
	const advice = "correct the list of endpoints, and restart the node"
	if served.id == followed.id {
		return fmt.Errorf("serves a chain with another genesis block: %s", advice)
	}
	return fmt.Errorf("serves chain %d, not %d: %s", served.id, followed.id, advice)
}
