package aetherweave_test

import (
	"bytes"
	"context"
	"log/slog"
	"net/netip"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/aetherweave/internal/parts"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/contracts"
	"github.com/aetherweave/aetherweave/internal/application/rig/freeport"
	"github.com/aetherweave/aetherweave/internal/application/rig/testchain"
)

const epochRounds = 1000

// network is real nodes on loopback: real proofs, libp2p and EVM. Only the clock is the test's. It
// moves on when every node has finished its round, so that a slow machine changes no outcome.
type network struct {
	t           testing.TB
	chain       *testchain.Chain
	genesis     time.Time
	roundLength time.Duration
	timeout     time.Duration // only for ending a test that has hung
	now         atomic.Int64
	members     []*member

	mu sync.Mutex
	// moved is closed, and replaced, whenever the clock moves.
	moved chan struct{}
}

type member struct {
	// beside, if set, is given each new node before it runs, and returns a task to run with it.
	beside func(*aetherweave.Node) func(context.Context)
	*aetherweave.Node
	cfg     aetherweave.Config
	options []aetherweave.Option
	log     lockedBuffer
	// called is the last round whose responses are in the gossip table, and checked the last whose responses are in
	// both tables.
	called, checked atomic.Uint64
	// finished is the last round that the node is done with.
	finished *atomic.Uint64
	stop     func() // nil while stopped
}

type lockedBuffer struct {
	mu sync.Mutex
	bytes.Buffer
}

func (b *lockedBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.Buffer.Write(p)
}

func (b *lockedBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.Buffer.String()
}

// plainAddress is a payload that is only the endpoint.
type plainAddress netip.AddrPort

func (a plainAddress) Own() []byte { return []byte(netip.AddrPort(a).String()) }

func (plainAddress) Endpoint(_ aetherweave.NetPk, payload []byte) (netip.AddrPort, error) {
	return netip.ParseAddrPort(string(payload))
}

func testParameters(t testing.TB, roundSeconds uint32) contracts.StakingParameters {
	keysHash, err := aetherweave.KeysHash(nil)
	require.NoError(t, err)
	p := contracts.DefaultParameters(keysHash)
	p.RoundLength, p.EpochLength, p.FreezeLength, p.RecordExpiry = roundSeconds, epochRounds*roundSeconds, 100*roundSeconds, 6*roundSeconds
	return p
}

// newNetwork stakes that many members in genesis. Member 0 is told of member 1, and the others of 0.
func newNetwork(t testing.TB, stakers int) *network { return newNetworkWithRounds(t, stakers, 1) }

func newNetworkWithRounds(t testing.TB, stakers int, roundSeconds uint32) *network {
	net := &network{t: t, timeout: 3 * time.Minute, roundLength: time.Duration(roundSeconds) * time.Second, moved: make(chan struct{})}
	net.genesis = time.Unix((time.Now().Unix()/int64(roundSeconds)+100_000)*int64(roundSeconds), 0)
	net.now.Store(net.genesis.UnixNano())
	keys, ids := make([]*aetherweave.Key, stakers), make([]common.Hash, stakers)
	for i := range keys {
		keys[i] = aetherweave.GenerateKey()
		ids[i] = keys[i].StakeID()
	}
	net.chain = testchain.New(t, testParameters(t, roundSeconds), net.genesis, ids...)
	for _, key := range keys {
		net.add(key)
	}
	if stakers > 1 {
		net.members[0].cfg.Contacts = []aetherweave.Contact{net.members[1].contact()}
	}
	return net
}

func (net *network) add(key *aetherweave.Key) *member {
	m := &member{}
	m.finished = &m.checked
	m.cfg = aetherweave.Config{
		Key: key, DataDir: filepath.Join(net.t.TempDir(), "data"), Chain: net.chain.RPC, Contract: net.chain.Address,
		AllowPrivateAddresses: true, Logger: slog.New(slog.NewTextHandler(&m.log, &slog.HandlerOptions{Level: slog.LevelDebug})),
	}
	net.place(m, "127.0.0.1")
	if len(net.members) > 0 {
		m.cfg.Contacts = []aetherweave.Contact{net.members[0].contact()}
	}
	m.options = []aetherweave.Option{func(set *parts.Set) {
		set.Now, set.AwaitPoll = net.time, net.awaitPoll
		set.CallsEnded = func(round wire.Round) { m.called.Store(uint64(round)) }
		set.RecordsChecked = func(round wire.Round) { m.checked.Store(uint64(round)) }
	}}
	net.members = append(net.members, m)
	return m
}

func (net *network) place(m *member, ip string) {
	port, err := freeport.Next()
	require.NoError(net.t, err)
	m.cfg.Listen = netip.AddrPortFrom(netip.MustParseAddr(ip), port)
	m.cfg.Addresses = plainAddress(m.cfg.Listen)
}

func (m *member) contact() aetherweave.Contact {
	return aetherweave.Contact{NetPk: m.cfg.Key.NetPk(), Endpoint: m.cfg.Listen}
}

func (net *network) time() time.Time { return time.Unix(0, net.now.Load()) }

// awaitPoll has a node read the contract when the test's clock has moved, and seldom while it stands. The node's own
// interval follows real time, so a slow machine would poll more often in each round.
func (net *network) awaitPoll(ctx context.Context, _ time.Duration) bool {
	net.mu.Lock()
	moved := net.moved
	net.mu.Unlock()
	select {
	case <-moved:
	case <-time.After(2 * time.Second):
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}

func (net *network) advance(by time.Duration) {
	net.now.Add(int64(by))
	net.mu.Lock()
	defer net.mu.Unlock()
	close(net.moved)
	net.moved = make(chan struct{})
}

func (net *network) round() uint64 { return uint64(net.now.Load() / int64(net.roundLength)) }

// launch starts a member. It does not wait for a round, since a node that cannot read the contract never has one.
func (net *network) launch(m *member) {
	node, err := aetherweave.New(net.t.Context(), m.cfg, m.options...)
	require.NoError(net.t, err)
	ctx, cancel := context.WithCancel(net.t.Context())
	var running sync.WaitGroup
	m.finished.Store(0)
	if m.beside != nil {
		task := m.beside(node)
		running.Go(func() { task(ctx) })
	}
	running.Go(func() { node.Run(ctx) })
	stop := sync.OnceFunc(func() {
		cancel()
		running.Wait()
		require.NoError(net.t, node.Close())
		m.stop = nil
	})
	m.Node, m.stop = node, stop
	net.t.Cleanup(stop)
}

func (net *network) start(members ...*member) {
	for _, m := range members {
		net.launch(m)
	}
	net.settle()
}

func (net *network) settle() {
	for i, m := range net.members {
		net.eventually(func() bool { return m.stop == nil || m.finished.Load() == net.round() }, "member %d never finished its round", i)
	}
}

func (net *network) eventually(holds func() bool, explanation ...any) {
	if !holds() {
		require.Eventually(net.t, holds, net.timeout, 10*time.Millisecond, explanation...)
	}
}

func (net *network) shift(by time.Duration) {
	net.advance(by)
	net.settle()
}

func (net *network) run(rounds int) {
	for range rounds {
		net.shift(net.roundLength)
	}
}

// runUntil runs rounds until the condition holds for the members, and returns how many rounds that took.
func (net *network) runUntil(limit int, holds func(*member) bool, members ...*member) int {
	for rounds := range limit + 1 {
		all := true
		for _, m := range members {
			all = all && holds(m)
		}
		if all {
			return rounds
		}
		if rounds < limit {
			net.run(1)
		}
	}
	for _, m := range members {
		if !holds(m) {
			net.t.Fatalf("not within %d rounds: %+v\n%+v", limit, m.Status(), m.Counters())
		}
	}
	return limit
}

// converge waits until the stakers, who are few, commit and hold each other.
func (net *network) converge(stakers ...*member) {
	net.runUntil(8, func(m *member) bool {
		s := m.Status()
		return s.Requesting && s.GossipTable >= len(stakers)-1 && s.PrivateTable >= len(stakers)-1
	}, stakers...)
}

func keysOf(peers []aetherweave.Peer) (keys []aetherweave.NetPk) {
	for _, peer := range peers {
		keys = append(keys, peer.NetPk)
	}
	return keys
}

func keysOfMembers(members ...*member) (keys []aetherweave.NetPk) {
	for _, m := range members {
		keys = append(keys, m.cfg.Key.NetPk())
	}
	return keys
}
