// Package gossip steers Prysm's gossipsub, and bounds what peers can make it do. The router is gossipsub's own.
//
// Each inbound stream is read on its peer's goroutine, before gossipsub's one loop sees any of it (stream.go).
// There every frame and message is charged to the peer's budget.
// The charge is settled when validation ends, so that valid messages cost their sender nothing (settle.go).
// Votes are queued and have budgets of their own, so that blocks never wait for them.
// A message that needs a block which the node lacks waits for that block (pending.go).
//
// Stakers outrank strangers in the mesh by the application score.
// The node's own messages are also sent to its overlay peers, whoever is in the mesh (own.go).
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

// OutboundQuota is gossipsub's Dout: the peers in each mesh that the node has dialled. It is the most that
// gossipsub allows with a mesh of eight, and twice its default.
const OutboundQuota = 4

// scoreStep is more than topics can give a peer in Prysm, which is 32.72. Two steps and the topics stay under 100,
// from which gossipsub would dial the addresses that a peer suggests.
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

// forSlotLength refills a staker's budget faster on a chain with shorter slots than mainnet's, since honest gossip
// comes by the slot. What strangers may cost in a second stays the same.
func forSlotLength(limits budget.Limits) budget.Limits {
	const mainnetSeconds = 12
	seconds := min(max(params.BeaconConfig().SecondsPerSlot, 1), mainnetSeconds)
	limits.Staker.PerSecond = limits.Staker.PerSecond * mainnetSeconds / budget.Cost(seconds)
	return limits
}

// Root is a block's.
type Root = [32]byte

// Config is what a Keeper needs to know of the node.
type Config struct {
	Host   host.Host
	PubSub *pubsub.PubSub
	// AnyTopic returns the handle of some topic. Nothing is published on it.
	AnyTopic func() (*pubsub.Topic, error)
	// Standing must not call gossipsub.
	Standing func(peer.ID) overlay.Standing
	// HasBlock reports a block that votes can be checked against. It may wait for an import.
	HasBlock func(Root) bool
	// Syncing reports that Prysm would ignore all gossip.
	Syncing func() bool
}

// Keeper is safe for concurrent use.
type Keeper struct {
	noopTracer
	Config
	blockPool, votePool *budget.Pool

	ledger   *ledger
	pending  *pending
	own      *ownMessages
	internal seam.Router

	mu sync.Mutex
	// scored has the peers that gossipsub keeps a score for. grown is closed when one is added.
	scored map[peer.ID]bool
	grown  chan struct{}
	joined map[string]bool
}

// Attach must come before the host has peers, and Run must follow.
func Attach(ctx context.Context, cfg Config) (*Keeper, error) {
	peers := overlay.Budgeted{Network: cfg.Host.Network(), Standing: cfg.Standing}
	k := &Keeper{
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
	err := k.onLoop(ctx, func(router *pubsub.GossipSubRouter) { steered = k.steer(router) })
	return k, errors.Join(err, steered, k.interceptStreams())
}

// steer applies gossipsub's options, which Prysm takes none of.
func (k *Keeper) steer(router *pubsub.GossipSubRouter) (err error) {
	if k.internal, err = seam.RouterOf(router); err != nil {
		return err
	}
	k.internal.Scoring.AppSpecificScore = k.score
	// A free key sheds its score by being replaced, so keeping one would burden only honest peers.
	k.internal.Scoring.RetainScore = 0
	return errors.Join(
		pubsub.WithAppSpecificRpcInspector(k.inspect)(k.PubSub),
		pubsub.WithRawTracer(k)(k.PubSub),
		pubsub.WithDefaultValidator(k.noticeOwn, pubsub.WithValidatorInline(true))(k.PubSub),
	)
}

// score ranks chosen peers over stakers with a reservation, and those over strangers.
// A mesh that overflows keeps its best peers.
func (k *Keeper) score(id peer.ID) float64 { return scoreStep * float64(k.rank(id)) }

func (k *Keeper) rank(id peer.ID) overlay.Standing { return min(k.Standing(id), overlay.Fallback) }

// onLoop runs work on gossipsub's loop, where the router may be used.
// Gossipsub offers that to a publisher's readiness check. This one calls the publication off.
func (k *Keeper) onLoop(ctx context.Context, work func(*pubsub.GossipSubRouter)) error {
	topic, err := k.AnyTopic()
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

// Run does the upkeep until ctx ends.
func (k *Keeper) Run(ctx context.Context) {
	var running sync.WaitGroup
	defer running.Wait()
	running.Go(func() { k.blockPool.Run(ctx) })
	running.Go(func() { k.votePool.Run(ctx) })
	running.Go(func() { k.pending.checkBlocks(ctx, k.HasBlock) })
	running.Go(func() { k.spreadOwn(ctx) })
	running.Go(func() {
		for wait.For(ctx, queueTimeout) {
			k.ledger.forfeitUnanswered()
		}
	})
	for wait.For(ctx, slotLength()) {
		k.ledger.age()
		k.pending.expire()
		_ = k.onLoop(ctx, k.removeGone) // it is tried again in the next slot
	}
}

func (k *Keeper) poolFor(topic string) *budget.Pool {
	if contentOf(topic).isBlockData() {
		return k.blockPool
	}
	return k.votePool
}

// BlockImported releases the messages that wait for a block. It does not block.
func (k *Keeper) BlockImported(root Root) { k.pending.recheck(root) }

// Totals counts what peers have lost to the budgets of gossip.
func (k *Keeper) Totals() statusapi.Budgets {
	return statusapi.Budgets{Gossip: k.blockPool.Totals(), Votes: k.votePool.Totals(), Pending: k.pending.Totals()}
}

// AddPeer notes that gossipsub scores a peer. A floodsub peer is never read, or it would be sent every message.
func (k *Keeper) AddPeer(id peer.ID, speaks protocol.ID) {
	if speaks == pubsub.FloodSubID {
		return
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	k.scored[id] = true
	close(k.grown)
	k.grown = make(chan struct{})
}

// RemovePeer also drops the peer's IDONTWANT set, which gossipsub would keep for ever.
func (k *Keeper) RemovePeer(id peer.ID) {
	k.internal.ForgetUnwanted(id)
	k.mu.Lock()
	defer k.mu.Unlock()
	delete(k.scored, id)
}

// removeGone removes the peers that gossipsub has overlooked. It does so when its stream to a peer ends just as it opens.
func (k *Keeper) removeGone(router *pubsub.GossipSubRouter) {
	k.mu.Lock()
	scored := slices.Collect(maps.Keys(k.scored))
	k.mu.Unlock()
	for _, id := range scored {
		if k.Host.Network().Connectedness(id) != network.Connected {
			router.RemovePeer(id)
		}
	}
}

var errUnscored = errors.New("gossipsub keeps no score for the sender")

// inspect refuses what was queued when its sender left. Gossipsub would keep its subscriptions for ever.
func (k *Keeper) inspect(from peer.ID, _ *pubsub.RPC) error {
	if scored, _ := k.isScored(from); !scored {
		return errUnscored
	}
	return nil
}

// isScored also returns a channel that is closed when the answer may have become true.
func (k *Keeper) isScored(id peer.ID) (bool, <-chan struct{}) {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.scored[id], k.grown
}

// awaitScore waits until the peer has accepted our stream, which is what gives it a score.
func (k *Keeper) awaitScore(ctx context.Context, conn network.Conn) error {
	for {
		scored, grown := k.isScored(conn.RemotePeer())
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

// Join notes a subscription of the node's.
func (k *Keeper) Join(topic string) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.joined[topic] = true
}

// Leave notes the end of one.
func (k *Keeper) Leave(topic string) {
	k.mu.Lock()
	defer k.mu.Unlock()
	delete(k.joined, topic)
}

func (k *Keeper) hasJoined(topic string) bool {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.joined[topic]
}
