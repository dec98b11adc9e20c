// Package siege attacks a devnet's own beacon nodes from free keys, to test their defences. Only the devnet can import
// it, and it refuses any address that is not on loopback or in the range set aside for tests.
//
// Each key is a libp2p host, called a stranger, that dials the nodes and holds a place at each. A scout reads the real
// chain from an honest node, so that the strangers' lies are plausible. Tactics say which status they report, how they
// answer requests for blocks, and which floods they send. A test can change the tactics while the siege runs.
package siege

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/OffchainLabs/prysm/v6/consensus-types/primitives"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"golang.org/x/sync/errgroup"
	"golang.org/x/time/rate"
)

var testRange = netip.MustParsePrefix("198.18.0.0/15")

// Lie is the false status that a stranger reports of its chain.
type Lie uint8

// The lies.
const (
	// LaterHead reports a head two epochs ahead of the clock.
	LaterHead Lie = iota
	// LaterFinality reports the latest finalized epoch that Prysm accepts from a peer, with a made-up root.
	LaterFinality
	lies
)

// Answer is what a stranger does when it is asked for blocks.
type Answer uint8

// The answers.
const (
	Nothing Answer = iota
	// Slowly sends real blocks, each just within Prysm's deadline.
	Slowly
	// Fork sends Tactics.Fork, or without one the real blocks, altered.
	Fork
	answers
)

// Tactics are what all of the strangers do for now.
type Tactics struct {
	Lie    Lie
	Answer Answer
	// Mixed gives each stranger a lie and an answer of its own.
	Mixed bool
	// Fork holds signed blocks in SSZ.
	Fork [][]byte
	// Relay passes gossip on, which earns score.
	Relay bool
	// Hoard has one key in hoarderShare take all the connections and streams that it can get.
	Hoard bool
	// Absent has the stakers among them hang up on every caller.
	Absent bool
	// Targets are indexes into Config.Nodes.
	Targets []int
	// Floods are sent to the nodes in Flooded, by the keys that are connected to those. Keys that flood are short-lived.
	Floods  []Flood
	Flooded []int
	// ShortLived has every key leave soon after it has come, where otherwise only some do.
	ShortLived bool
}

// Node is a beacon node of the devnet.
type Node struct {
	ID      peer.ID
	Address netip.AddrPort
}

// Config describes a siege.
type Config struct {
	Nodes []Node
	// Sources has an address of this machine for each free key.
	Sources []netip.Addr
	// BeaconAPI is an honest node's, from which the attacker learns the real chain.
	BeaconAPI     string
	Genesis       time.Time
	SlotLength    time.Duration
	SlotsPerEpoch primitives.Slot
}

// Siege runs the strangers. It is safe for concurrent use.
type Siege struct {
	Config
	scout   scout
	tactics atomic.Pointer[Tactics]
	gossip  gossip
	// serving is set for each target that takes calls.
	serving []atomic.Bool

	bandwidth *rate.Limiter
	making    chan struct{}
	flooded   atomic.Uint64
	visits    []atomic.Uint64

	mu        sync.Mutex
	strangers []*stranger
	enlisted  int
}

// New returns a siege without targets.
func New(cfg Config) (*Siege, error) {
	if len(cfg.Sources) == 0 {
		return nil, errors.New("a siege needs at least one key")
	}
	for _, node := range cfg.Nodes {
		if address := node.Address.Addr(); !address.IsLoopback() && !testRange.Contains(address) {
			return nil, fmt.Errorf("%s is not a devnet's address", address)
		}
	}
	s := &Siege{Config: cfg, scout: scout{api: cfg.BeaconAPI}, serving: make([]atomic.Bool, len(cfg.Nodes))}
	s.visits = make([]atomic.Uint64, len(cfg.Nodes))
	s.scout.now = s.now
	s.bandwidth = rate.NewLimiter(floodRate, maxBurst)
	s.making = make(chan struct{}, 1)
	s.Use(Tactics{})
	return s, nil
}

// Use changes the tactics.
func (s *Siege) Use(tactics Tactics) { s.tactics.Store(&tactics) }

// Totals count what a siege has done.
type Totals struct {
	// FloodBytes have been sent, or wait for a node to read them.
	FloodBytes uint64
	// Visits has, for each node, the connections on which a key has got through the status handshake.
	Visits []uint64
}

// Totals returns the counts.
func (s *Siege) Totals() Totals {
	totals := Totals{FloodBytes: s.flooded.Load()}
	for target := range s.visits {
		totals.Visits = append(totals.Visits, s.visits[target].Load())
	}
	return totals
}

// Run lays the siege until ctx ends.
func (s *Siege) Run(ctx context.Context) error {
	running, ctx := errgroup.WithContext(ctx)
	running.Go(func() error {
		s.scout.watch(ctx)
		return nil
	})
	for target := range s.Nodes {
		running.Go(func() error {
			s.lookOut(ctx, target)
			return nil
		})
	}
	for _, source := range s.Sources {
		running.Go(func() (err error) {
			for err == nil && ctx.Err() == nil {
				err = s.runKey(ctx, source)
			}
			return err
		})
	}
	return running.Wait()
}

// runKey has a new key besiege every node, until it is to be replaced.
func (s *Siege) runKey(ctx context.Context, source netip.Addr) error {
	key, _, err := crypto.GenerateSecp256k1Key(nil)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	k, err := s.enlist(ctx, key, netip.AddrPortFrom(source, 0))
	if err != nil {
		return err
	}
	var besieging sync.WaitGroup
	for target := range s.Nodes {
		besieging.Go(func() { k.besiege(ctx, target) })
	}
	k.awaitReplacement(ctx)
	cancel()
	besieging.Wait()
	return s.discharge(k)
}

func (s *Siege) discharge(k *stranger) error {
	s.mu.Lock()
	s.strangers = slices.DeleteFunc(s.strangers, func(other *stranger) bool { return other == k })
	s.mu.Unlock()
	return k.Close()
}

// Host adds a key that dials nobody and takes calls at an address, as the consensus host of a staker does.
func (s *Siege) Host(ctx context.Context, key crypto.PrivKey, at netip.AddrPort) error {
	k, err := s.enlist(ctx, key, at)
	if err != nil {
		return err
	}
	context.AfterFunc(ctx, func() { _ = s.discharge(k) })
	k.Network().Notify(&network.NotifyBundle{ConnectedF: func(_ network.Network, conn network.Conn) {
		if k.tactics().Absent {
			go func() { _ = conn.Close() }()
		}
	}})
	return nil
}

func (s *Siege) all() []*stranger {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.strangers)
}

func (s *Siege) now() primitives.Slot {
	return primitives.Slot(max(time.Since(s.Genesis), 0) / s.SlotLength)
}
