package main

import (
	"context"
	"log/slog"
	"math"
	"net/netip"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ethereum/go-ethereum/ethclient"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/parts"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/verifier"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/aetherweave/internal/storage/keyfile"
	"github.com/aetherweave/aetherweave/contracts/genesis"
	"github.com/aetherweave/aetherweave/internal/application/service/awenr"
	"github.com/aetherweave/aetherweave/internal/foundation/base/cputime"
)

// One round fills the table, and in two the node listens, as after any start.
const warmUpRounds = 3

// rig is a real node with its clock, seeds and verifiers in the benchmark's hands.
type rig struct {
	spec subjectSpec
	dir  string
	key  *aetherweave.Key
	enr  []byte

	node *aetherweave.Node
	stop func() error

	// These outlive a node, so that the second finds them warm.
	meters    []*meter
	addresses atomic.Pointer[awenr.Addresses]

	crypto  atomic.Int64 // CPU time
	commits commitTally
	now     atomic.Int64
	// checked is the last round whose records are all in the tables.
	checked atomic.Uint64
	// isolated keeps the node from calling anyone.
	isolated atomic.Bool
}

func newRig(spec subjectSpec) (r *rig, err error) {
	r = &rig{spec: spec}
	r.addresses.Store(awenr.NewAddresses())
	if r.dir, err = os.MkdirTemp("", "aetherweave-bench-"); err != nil {
		return nil, err
	}
	path, err := writeKey(r.dir)
	if err != nil {
		return nil, err
	}
	if r.key, err = aetherweave.LoadKey(path, ""); err != nil {
		return nil, err
	}
	r.enr, err = fullENR(keys.NetPk(r.key.NetPk()), 13100)
	return r, err
}

// writeKey saves that of the node under test.
func writeKey(dir string) (path string, err error) {
	data, err := keyfile.Encode(keys.Derive(master(0)), "")
	if err != nil {
		return "", err
	}
	path = filepath.Join(dir, "key.json")
	return path, os.WriteFile(path, data, 0o600)
}

func (r *rig) Own() []byte { return r.enr }

func (r *rig) Endpoint(key aetherweave.NetPk, payload []byte) (netip.AddrPort, error) {
	return r.addresses.Load().Endpoint(key, payload)
}

// start returns once the node has read the contract and proved its stake.
func (r *rig) start(pass pass) error {
	chain, err := ethclient.Dial(r.spec.RPC)
	if err != nil {
		return err
	}
	dataDir := r.dir
	if r.spec.Peers != nil {
		// All passes play the same round, which one journal would refuse.
		dataDir = filepath.Join(r.dir, pass.Name)
	}
	// A journal that is opened near a round's end counts the next as spent too.
	r.enter(round - warmUpRounds)
	r.checked.Store(0)
	r.isolated.Store(false)
	ctx, cancel := context.WithCancel(context.Background())
	r.node, err = aetherweave.New(ctx, aetherweave.Config{
		Key: r.key, DataDir: dataDir, Chain: chain, Contract: genesis.Address(), Listen: anyLoopbackPort, Addresses: r,
		CPUShare: pass.CPUShare, Contacts: r.contacts(), AllowPrivateAddresses: true, SeedMode: pass.Mode, Logger: slog.New(slog.DiscardHandler),
		Filter: func(netip.Addr) bool { return !r.isolated.Load() },
	}, r.install, func(set *parts.Set) { set.FullQuota = pass.FullQuota })
	if err != nil {
		cancel()
		return err
	}
	r.enterLate(round - warmUpRounds)
	var running sync.WaitGroup
	running.Go(func() { r.node.Run(ctx) })
	r.stop = func() error {
		cancel()
		running.Wait()
		return r.node.Close()
	}
	await(func() bool { return r.node.Counters().Rounds > 0 })
	return nil
}

// contacts are enough peers to tell the node of all the others.
func (r *rig) contacts() []aetherweave.Contact {
	return r.spec.Peers[:(len(r.spec.Peers)+recordsPerWarmUpResponse-1)/recordsPerWarmUpResponse]
}

func (r *rig) install(set *parts.Set) {
	honest, made := *set, 0
	set.Now = func() time.Time { return time.Unix(0, r.now.Load()) }
	set.RecordsChecked = func(round wire.Round) { r.checked.Store(uint64(round)) }
	set.Entropy = func() core.Entropy {
		entropy := honest.Entropy()
		if entropy.GossipSeed, entropy.PrivateSeed = gossipSeed, privateSeed; r.spec.Lean || set.Now().Before(r.startOf(round)) {
			entropy.GossipSeed, entropy.PrivateSeed = earlierSeed, earlierSeed
		}
		return entropy
	}
	set.Issue = func(i *parts.Issuer, plan core.Plan, record *wire.NetRecord) (credentials []*wire.Credentials, err error) {
		r.crypto.Add(int64(cputime.Of(func() { credentials, err = honest.Issue(i, plan, record) })))
		return credentials, err
	}
	set.NewVerifier = func(cfg verifier.Config) core.Crypto {
		if made++; made > len(r.meters) {
			m := &meter{cfg: cfg, spent: &r.crypto, commits: &r.commits, peers: r.spec.peerKeys()}
			m.forget()
			r.meters = append(r.meters, m)
		}
		return r.meters[made-1]
	}
}

func (r *rig) startOf(round wire.Round) time.Time {
	return startOf(round, r.spec.RoundLength)
}

// enter stops the clock at a round's first instant, from which the node spreads its calls over the
// round's real length.
func (r *rig) enter(round wire.Round) { r.now.Store(r.startOf(round).UnixNano()) }

// enterLate has the node make a whole round's calls in a few seconds.
func (r *rig) enterLate(round wire.Round) {
	r.now.Store(r.startOf(round + 1).Add(-3 * time.Second).UnixNano())
}

// warmUp returns the bytes of the node's first round with a full table, when its cache is all but empty.
func (r *rig) warmUp() (firstSweep uint64) {
	for warming := round - warmUpRounds; warming < round; warming++ {
		before := r.node.Counters()
		r.enterLate(warming)
		await(func() bool { return r.checked.Load() == uint64(warming) })
		if warming == round-warmUpRounds+1 {
			firstSweep = bytesIn(r.node.Counters()) - bytesIn(before)
		}
	}
	return firstSweep
}

func (r *rig) forget() {
	r.addresses.Store(awenr.NewAddresses())
	for _, m := range r.meters {
		m.forget()
	}
}

func (r *rig) beginMeasuredRound() {
	r.enter(round)
	await(func() bool { return r.node.Status().Round == uint64(round) })
}

// heard ends the measured round, and returns how many stakers of its gossip slice the node had.
func (r *rig) heard() float64 {
	// Those stakers have no hosts.
	r.isolated.Store(true)
	r.enter(round + 1)
	await(func() bool { return r.node.Status().Round == uint64(round+1) })
	status := r.node.Status()
	return math.Round(status.SliceRatio * core.NewSize(tableFactor, status.Stakers).Expected)
}

func await(holds func() bool) {
	for !holds() {
		time.Sleep(20 * time.Millisecond)
	}
}
