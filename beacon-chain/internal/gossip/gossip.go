package gossip

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/OffchainLabs/prysm/v6/config/params"
	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"

	"github.com/aetherweave/aetherweave/beacon-chain/internal/budget"
	"github.com/aetherweave/aetherweave/beacon-chain/internal/overlay"
	"github.com/aetherweave/aetherweave/beacon-chain/internal/seam"
	"github.com/aetherweave/aetherweave/internal/application/service/statusapi"
	"github.com/aetherweave/aetherweave/internal/foundation/base/wait"
)

// OutboundQuota is the value for gossipsub's Dout, which is how many peers of each mesh must be ones that the node has
// dialled. It is twice the default, and the most that gossipsub allows with a mesh of eight.
const OutboundQuota = 4

// scoreStep is the application score for each step of rank. It exceeds the 32.72 that a peer can earn from topics in
// Prysm. Two steps plus those 32.72 stay under 100, the score from which gossipsub would dial the addresses that a peer
// suggests.
const scoreStep = 33

var (
	// blockLimits are for blocks, sidecars, frames and control messages.
	blockLimits = budget.Limits{
		Shared:  budget.Allowance{Burst: budget.MaxMessage, PerSecond: 40 * time.Millisecond},
		Staker:  budget.Allowance{Burst: 160 * time.Millisecond, PerSecond: 5 * time.Millisecond},
		Reserve: 8 * time.Millisecond,
	}
	// voteLimits are for the validation of all other messages.
	voteLimits = budget.Limits{
		Shared:  budget.Allowance{Burst: 512 * time.Millisecond, PerSecond: 20 * time.Millisecond},
		Staker:  budget.Allowance{Burst: 64 * time.Millisecond, PerSecond: 5 * time.Millisecond},
		Reserve: 8 * time.Millisecond,
	}
)

// forSlotLength scales a staker's refill up for a chain with shorter slots than mainnet's, because honest gossip grows
// with the number of slots. The strangers' refill stays the same.
func forSlotLength(limits budget.Limits) budget.Limits {
	const mainnetSeconds = 12
	seconds := min(max(params.BeaconConfig().SecondsPerSlot, 1), mainnetSeconds)
	limits.Staker.PerSecond = limits.Staker.PerSecond * mainnetSeconds / budget.Cost(seconds)
	return limits
}

// Root is a block root.
type Root = [32]byte

// Config is what a Guard needs from the node.
type Config struct {
	Host   host.Host
	PubSub *pubsub.PubSub
	// AnyTopic returns the handle of any one topic, for onLoop. Nothing is published on it.
	AnyTopic func() (*pubsub.Topic, error)
	// Standing returns a peer's standing. Gossipsub's loop calls it, so it must not call gossipsub.
	Standing func(peer.ID) overlay.Standing
	// HasBlock reports whether attestations can be checked against a block. It may block while an import runs.
	HasBlock func(Root) bool
	// Syncing reports whether the node is syncing, in which case Prysm ignores all gossip.
	Syncing func() bool
}

// Guard charges for a node's inbound gossip and steers its mesh. It is also a pubsub.RawTracer, through which it learns
// of gossipsub's peers, topics and validation results. It is safe for concurrent use.
type Guard struct {
	noopTracer
	Config
	blockPool, votePool *budget.Pool

	ledger   *ledger
	pending  *pending
	own      *ownMessages
	internal seam.Router

	mu sync.Mutex
	// scored is the set of peers that gossipsub keeps a score for. grown is closed and replaced whenever one is added.
	scored map[peer.ID]bool
	grown  chan struct{}
	joined map[string]bool
}

// Attach installs a Guard in a running gossipsub. It must be called before the host has peers, and Run must be called
// after it.
func Attach(ctx context.Context, cfg Config) (*Guard, error) {
	peers := overlay.Budgeted{Network: cfg.Host.Network(), Standing: cfg.Standing}
	g := &Guard{
		Config:    cfg,
		blockPool: budget.NewPool(forSlotLength(blockLimits), peers),
		votePool:  budget.NewPool(forSlotLength(voteLimits), peers),
		ledger:    newLedger(),
		pending:   newPending(peers),
		own:       newOwnMessages(),
		scored:    map[peer.ID]bool{},
		grown:     make(chan struct{}),
		joined:    map[string]bool{},
	}
	var steered error
	err := g.onLoop(ctx, func(router *pubsub.GossipSubRouter) { steered = g.steer(router) })
	return g, errors.Join(err, steered, g.interceptStreams())
}

// steer sets the application score and applies gossipsub's options. That is done after the fact, because Prysm accepts
// no options for gossipsub.
func (g *Guard) steer(router *pubsub.GossipSubRouter) (err error) {
	if g.internal, err = seam.RouterOf(router); err != nil {
		return err
	}
	g.internal.Scoring.AppSpecificScore = g.score
	// Scores are not kept after a disconnect. An attacker sheds a bad score by taking a new key, so keeping scores
	// would burden only honest peers.
	g.internal.Scoring.RetainScore = 0
	return errors.Join(
		pubsub.WithAppSpecificRpcInspector(g.inspect)(g.PubSub),
		pubsub.WithRawTracer(g)(g.PubSub),
		pubsub.WithDefaultValidator(g.noticeOwn, pubsub.WithValidatorInline(true))(g.PubSub),
	)
}

// score is the application score. It ranks chosen peers above stakers with a reservation, and those above strangers.
// That matters because gossipsub keeps the best-scored peers when a mesh overflows.
func (g *Guard) score(id peer.ID) float64 { return scoreStep * float64(g.rank(id)) }

// rank returns a peer's standing, with all chosen peers counted as equal.
func (g *Guard) rank(id peer.ID) overlay.Standing { return min(g.Standing(id), overlay.Fallback) }

// onLoop runs work on gossipsub's event loop, the only place where the router may be used. Gossipsub runs the readiness
// check of a publication there. So onLoop starts a publication, does the work in that check, and then cancels the
// publication.
func (g *Guard) onLoop(ctx context.Context, work func(*pubsub.GossipSubRouter)) error {
	topic, err := g.AnyTopic()
	if err != nil {
		return err
	}
	ctx, callOff := context.WithCancel(ctx)
	defer callOff()
	ran := false
	err = topic.Publish(ctx, nil, pubsub.WithReadiness(func(router pubsub.PubSubRouter, _ string) (bool, error) {
		if gossipsub, ok := router.(*pubsub.GossipSubRouter); ok && !ran {
			work(gossipsub)
			ran = true
		}
		callOff()
		return false, nil
	}))
	if ran {
		return nil
	}
	return err
}

// Run refills the budgets, releases pending messages, forwards the node's own and expires old state, until ctx ends.
func (g *Guard) Run(ctx context.Context) {
	var running sync.WaitGroup
	defer running.Wait()
	running.Go(func() { g.blockPool.Run(ctx) })
	running.Go(func() { g.votePool.Run(ctx) })
	running.Go(func() { g.pending.checkBlocks(ctx, g.HasBlock) })
	running.Go(func() { g.spreadOwn(ctx) })
	running.Go(func() {
		for wait.For(ctx, queueTimeout) {
			g.ledger.forfeitUnanswered()
		}
	})
	for wait.For(ctx, slotLength()) {
		g.ledger.age()
		g.pending.expire()
		_ = g.onLoop(ctx, g.removeGone) // it is tried again in the next slot
	}
}

func (g *Guard) poolFor(topic string) *budget.Pool {
	if contentOf(topic).isBlockData() {
		return g.blockPool
	}
	return g.votePool
}

// BlockImported releases the messages that wait for a block. It does not block.
func (g *Guard) BlockImported(root Root) { g.pending.recheck(root) }

// Totals returns the drops and the waiting time that the budgets of gossip have caused.
func (g *Guard) Totals() statusapi.Budgets {
	return statusapi.Budgets{Gossip: g.blockPool.Totals(), Votes: g.votePool.Totals(), Pending: g.pending.Totals()}
}

// AddPeer notes that gossipsub has begun to score a peer. A floodsub peer is left out, so its frames are never passed
// on. Gossipsub would otherwise see its subscriptions, and send it every message.
func (g *Guard) AddPeer(id peer.ID, speaks protocol.ID) {
	if speaks == pubsub.FloodSubID {
		return
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	g.scored[id] = true
	close(g.grown)
	g.grown = make(chan struct{})
}

// RemovePeer notes that gossipsub has removed a peer. It also drops the peer's IDONTWANT set, which gossipsub would
// keep for ever.
func (g *Guard) RemovePeer(id peer.ID) {
	g.internal.ForgetUnwanted(id)
	g.mu.Lock()
	defer g.mu.Unlock()
	delete(g.scored, id)
}

// removeGone removes the disconnected peers that gossipsub still holds. Gossipsub misses a disconnect if its stream to
// the peer ends just as it opens.
func (g *Guard) removeGone(router *pubsub.GossipSubRouter) {
	g.mu.Lock()
	scored := slices.Collect(maps.Keys(g.scored))
	g.mu.Unlock()
	for _, id := range scored {
		if g.Host.Network().Connectedness(id) != network.Connected {
			router.RemovePeer(id)
		}
	}
}

var errUnscored = errors.New("gossipsub keeps no score for the sender")

// inspect refuses an RPC that was still queued when its sender was removed. Gossipsub would keep the subscriptions in
// it for ever.
func (g *Guard) inspect(from peer.ID, _ *pubsub.RPC) error {
	if scored, _ := g.isScored(from); !scored {
		return errUnscored
	}
	return nil
}

// isScored reports whether gossipsub scores a peer. It also returns a channel that is closed when any peer is added.
func (g *Guard) isScored(id peer.ID) (bool, <-chan struct{}) {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.scored[id], g.grown
}

// awaitScore waits until the peer has accepted our stream, which is what gives it a score.
func (g *Guard) awaitScore(ctx context.Context, conn network.Conn) error {
	for {
		scored, grown := g.isScored(conn.RemotePeer())
		if scored {
			return nil
		}
		select {
		case <-grown:
		case <-time.After(time.Second):
		case <-ctx.Done():
			return context.Cause(ctx)
		}
		if conn.IsClosed() {
			return network.ErrReset
		}
	}
}

// Join notes that the node has subscribed to a topic.
func (g *Guard) Join(topic string) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.joined[topic] = true
}

// Leave notes that the node has unsubscribed from a topic.
func (g *Guard) Leave(topic string) {
	g.mu.Lock()
	defer g.mu.Unlock()
	delete(g.joined, topic)
}

func (g *Guard) hasJoined(topic string) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.joined[topic]
}
