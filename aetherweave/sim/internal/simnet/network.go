// Package simnet is a discrete-event simulation of a network of real cores. Only the cryptography and the transport are
// stand-ins.
//
// A live node gathers requests and answers them in batches. Here all nodes close their batches at the same instants,
// which is the main simplification. Between two such instants, nothing that a node does can reach another. So nodes run
// in parallel, and the result does not depend on how they are scheduled.
//
// There are two smaller simplifications. Calls leave one by one, where a live node sends them in bursts. A node without
// a cache is handed the response that fetching would give.
package simnet

import (
	"context"
	"encoding/binary"
	"math/rand/v2"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// RoundLength is the contract's default.
const RoundLength = 2 * time.Minute

const (
	recordExpiry       = 10 * RoundLength
	minDelay, maxDelay = 20 * time.Millisecond, 250 * time.Millisecond
	firstRound         = 1000
)

var gathering = core.Gathering(RoundLength)

// Config describes a network.
type Config struct {
	Stakers int
	// Unstaked is how many nodes follow the stakers. They forge their stake proofs.
	Unstaked    int
	TableFactor float64
	Theta       float64
	Mode        core.SeedMode
	// Loss is the chance that a message is lost.
	Loss float64
	// Churn is how many stakers change their address in each round, each at a random moment.
	Churn int
	// Caches is how many nodes, from the first on, fetch through a cache.
	Caches int
	// FullQuota has nodes go on calling after their slices have filled, as in the paper.
	FullQuota bool
	Seed      uint64
}

// Network is the nodes and the clock. A scenario sets the exported fields between rounds.
type Network struct {
	Config
	Size  core.Size
	Nodes []Node
	// Reaches, if set, says which calls get through.
	Reaches func(from, to *Node) bool
	// During, if set, is called as the round's clock advances.
	During func()
	// ReservesClaims makes each core keep its reservation positions free. Set it before the first round. It must keep
	// its name, because package search is also compiled against 0.3.0.
	ReservesClaims bool

	params  core.Params
	crypto  standIn
	ledger  *ledger
	keys    []keys.NetPk
	random  *rand.Rand
	workers []*worker
	// records and commits hold this round's messages in one array each, since every node reads them all.
	records []wire.NetRecord
	commits []wire.Commit
	round   wire.Round
	// elapsed counts from the round's start.
	elapsed time.Duration
}

// New returns a network of honest nodes with empty tables.
func New(cfg Config) *Network {
	total := cfg.Stakers + cfg.Unstaked
	n := &Network{
		Config: cfg, Size: core.NewSize(cfg.TableFactor, uint64(cfg.Stakers)), Nodes: make([]Node, total),
		params: core.Params{TableFactor: cfg.TableFactor, RoundLength: RoundLength, RecordExpiry: recordExpiry, Theta: cfg.Theta, Mode: cfg.Mode},
		crypto: standIn(cfg.Stakers), keys: make([]keys.NetPk, total), round: firstRound - 1,
		ledger: &ledger{everStaked: cfg.Stakers, stakers: []uint64{uint64(cfg.Stakers)}},
	}
	for range runtime.GOMAXPROCS(0) {
		n.workers = append(n.workers, &worker{})
	}
	var seed [32]byte
	binary.LittleEndian.PutUint64(seed[:], cfg.Seed)
	n.random = rand.New(rand.NewChaCha8(seed))
	for i := range n.Nodes {
		key := &n.keys[i]
		binary.LittleEndian.PutUint64(key[:], n.random.Uint64())
		binary.LittleEndian.PutUint32(key[indexOffset:], uint32(i))
		n.Nodes[i] = Node{Index: i, Silent: i >= cfg.Stakers, random: rand.New(rand.NewPCG(n.random.Uint64(), n.random.Uint64())), movesAt: never}
		n.Nodes[i].address = addressOf(0)
		if i < cfg.Caches {
			n.Nodes[i].Fetching = Cached
		}
	}
	return n
}

// Settle hands each node that is online the slices that it would hold in a healthy network, which
// spares the rounds that it takes to get there. Call it once, before the first Round.
func (n *Network) Settle() {
	n.nextRound()
	n.each(func(node *Node, _ *worker) {
		if !node.Offline && !node.Silent {
			n.boot(node)
			node.core.Recall(core.Memory{TakesDials: n.Reaches == nil || n.Reaches(node, node)})
		}
		n.begin(node)
	})
	n.each(func(node *Node, _ *worker) {
		if node.core != nil {
			slices := &wire.Response{Records: n.Select(node.seeds[:], func(other *Node) bool { return other.Index < n.Stakers })}
			n.receive(node, slices, 0)
		}
	})
	n.elapsed = RoundLength
}

// Round runs one round, and stops at its last instant.
func (n *Network) Round(ctx context.Context) error {
	n.nextRound()
	n.move()
	n.each(func(node *Node, _ *worker) { n.schedule(node, n.begin(node)) })
	for n.elapsed < RoundLength && ctx.Err() == nil {
		n.elapsed += gathering
		n.route()
		for _, w := range n.workers {
			w.turn()
		}
		n.each(func(node *Node, w *worker) {
			w.visit(n, node)
			n.depart(node)
		})
		if n.During != nil {
			n.During()
		}
	}
	return ctx.Err()
}

func (n *Network) nextRound() {
	n.round, n.elapsed = n.round+1, 0
	n.records, n.commits = make([]wire.NetRecord, len(n.Nodes)), make([]wire.Commit, len(n.Nodes))
}

// Elapsed is the time since the round began.
func (n *Network) Elapsed() time.Duration { return n.elapsed }

func (n *Network) at(elapsed time.Duration) time.Time {
	return n.params.RoundStart(n.round).Add(elapsed)
}

// move draws this round's address changes. As on a live node, the new address is signed in the next round.
func (n *Network) move() {
	for i := range n.Nodes {
		if node := &n.Nodes[i]; node.movesAt != never {
			node.movesAt, node.addressSince = never, n.at(0).Unix()
			node.address = addressOf(node.addressSince)
		}
	}
	for _, i := range n.random.Perm(n.Stakers)[:n.Churn] {
		n.Nodes[i].movesAt = time.Duration(n.random.Int64N(int64(RoundLength)))
	}
}

// route puts the requests that have arrived into their recipients' batches.
func (n *Network) route() {
	for i := range n.Nodes {
		node := &n.Nodes[i]
		for ; node.routed < len(node.exchanges) && node.exchanges[node.routed].arrives <= n.elapsed; node.routed++ {
			x := &node.exchanges[node.routed]
			n.Nodes[x.to].inbox = append(n.Nodes[x.to].inbox, x)
		}
	}
}

// each visits all nodes, in parallel on every CPU core.
func (n *Network) each(visit func(*Node, *worker)) {
	const chunk = 32
	var next atomic.Int64
	var workers sync.WaitGroup
	for _, w := range n.workers {
		workers.Go(func() {
			for {
				first := int(next.Add(chunk)) - chunk
				if first >= len(n.Nodes) {
					return
				}
				for i := first; i < min(first+chunk, len(n.Nodes)); i++ {
					visit(&n.Nodes[i], w)
				}
			}
		})
	}
	workers.Wait()
}
