package engine

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/chain/follower"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/network/budget"
	"github.com/aetherweave/aetherweave/aetherweave/internal/parts"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/cache"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/twin"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/verifier"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/aetherweave/internal/storage/journal"
	"github.com/aetherweave/aetherweave/internal/foundation/base/durable"
	"github.com/aetherweave/aetherweave/internal/foundation/base/owner"
	"github.com/aetherweave/aetherweave/internal/foundation/base/wait"
)

const reconnectInterval = 2 * time.Second

var errJournal = errors.New("cannot start")

// membership holds the parts of a node that need the contract's parameters.
type membership struct {
	core      *sharedCore
	stakes    *stakeWatcher
	evidence  *evidenceStore
	alarm     *alarmKeeper
	responder *responder
	heartbeat *heartbeat
	private   *privateVerifier
}

// awaitMembership tries to join until it succeeds. It returns nil if ctx ends first.
func (n *Node) awaitMembership(ctx context.Context) *membership {
	for n.member.Load() == nil {
		if !wait.For(ctx, reconnectInterval) {
			return nil
		}
		err := n.join(ctx)
		if err != nil && ctx.Err() == nil {
			n.problems.report(chainProblem, err)
		}
	}
	return n.member.Load()
}

// join reads the network's parameters and opens its journal.
func (n *Node) join(ctx context.Context) error {
	contract, err := follower.Connect(ctx, n.cfg.Chain, n.cfg.Contract, n.cfg.Secret.StakeID(), n.parts.Now())
	if err != nil {
		return err
	}
	network := contract.Params()
	if err := checkKeys(&n.cfg, n.system, network); err != nil {
		return err
	}
	params := core.Params{
		Network:      network.Network,
		TableFactor:  network.TableFactor,
		RoundLength:  network.RoundLength,
		RecordExpiry: network.RecordExpiry,
		Theta:        n.cfg.Theta,
		Mode:         n.cfg.SeedMode,
	}
	commitments, err := openJournal(&n.cfg, params, n.parts.Now())
	if err != nil {
		return err
	}
	n.cfg.Logger.Info("Found the staking contract", "address", n.cfg.Contract, "version", int(network.Version))
	n.cfg.Joined(network.ChainID)
	n.member.Store(n.assemble(contract, params, commitments))
	return nil
}

func openJournal(cfg *Config, params core.Params, now time.Time) (*journal.Journal, error) {
	key := cfg.Secret.NetPk()
	path := filepath.Join(cfg.DataDir, journal.Name(params.Network, key))
	opened, err := journal.Open(journal.Config{Path: path, Params: params, Key: key, Write: durable.Replace}, now)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", errJournal, owner.Explain(err))
	}
	if opened.WasDamaged() {
		cfg.Logger.Warn("The commitment journal was damaged and has been set aside", "path", path+".damaged")
	}
	return opened, nil
}

// assemble builds the membership's parts. It hands each part what it needs, and nothing else.
func (n *Node) assemble(contract *follower.Follower, params core.Params, commitments *journal.Journal) *membership {
	log := n.cfg.Logger
	secret := n.cfg.Secret
	privateCrypto := n.parts.NewVerifier(n.verifierConfig(params))
	crypto := n.parts.NewVerifier(n.verifierConfig(params))

	m := &membership{}
	m.evidence = openEvidenceStore(&n.cfg, contract.Params())
	m.core = &sharedCore{
		// The core begins without stakes. The stake watcher gives it those before its first round.
		core:     core.New(core.Config{Params: params, Self: secret.NetPk(), Crypto: crypto, Foreign: commitments.Foreign, TakesDials: n.cfg.takesDials}, nil),
		now:      n.parts.Now,
		onDenied: m.evidence.keep,
	}
	m.stakes = &stakeWatcher{
		contract:  contract,
		secret:    secret,
		system:    n.system,
		core:      m.core,
		evidence:  m.evidence,
		slash:     recallSlash(&n.cfg, contract),
		now:       n.parts.Now,
		awaitPoll: n.parts.AwaitPoll,
		problems:  n.problems,
		counters:  n.counters,
		log:       log,
		ready:     make(chan struct{}),
	}
	m.core.onTwin = m.stakes.noteTwin
	m.alarm = &alarmKeeper{problems: n.problems}
	memory := openMemory(&n.cfg, params.Network, m.core, m.alarm)
	port := core.Port{Turns: m.core, Crypto: crypto}
	m.private = newPrivateVerifier(core.Port{Turns: m.core, Crypto: privateCrypto}, n.parts.RecordsChecked)
	m.responder = newResponder(port, n.budget, params, n.parts)

	allSigned := n.signatureCheck(params.Network)
	calls := &caller{
		host:     n.host,
		book:     n.book,
		core:     m.core,
		budget:   n.budget,
		params:   params,
		cache:    cache.New(cache.Config{Params: params, Self: secret.NetPk(), Score: crypto.Score, AllSigned: allSigned}),
		twins:    twin.New(twin.Config{Params: params, Self: secret.NetPk(), TakesDials: n.cfg.takesDials, AllSigned: allSigned}),
		hasTwin:  m.stakes.hasTwin,
		onTwin:   m.stakes.noteTwin,
		onDenied: m.stakes.noteRefused,
		onEnded:  n.parts.CallsEnded,
		counters: n.counters,
		log:      log,
		reader:   &responseReader{port: port, core: m.core, private: m.private, budget: n.budget, params: params, log: log},
	}
	m.heartbeat = &heartbeat{
		params:   params,
		parts:    n.parts,
		core:     m.core,
		stakes:   m.stakes,
		issuer:   &parts.Issuer{Secret: secret, System: n.system, Network: params.Network, Journal: commitments},
		caller:   calls,
		alarm:    m.alarm,
		memory:   memory,
		book:     n.book,
		overlay:  n.overlay.Load,
		budget:   n.budget,
		traffic:  &trafficWatch{totals: n.Counters, contacts: &n.book.contactWatch, cpuShare: n.cfg.CPUShare, problems: n.problems},
		problems: n.problems,
		counters: n.counters,
		log:      log,
	}
	return m
}

func (n *Node) signatureCheck(network wire.NetworkID) func([]*wire.NetRecord) bool {
	return func(records []*wire.NetRecord) bool {
		n.budget.Charge(time.Duration(len(records))*budget.SignatureCost, time.Now())
		return verifier.AllSigned(network, records)
	}
}

func (n *Node) verifierConfig(params core.Params) verifier.Config {
	return verifier.Config{
		Stake:   n.system.Stake,
		Share:   n.system.Share,
		Network: params.Network,
		ValidAddress: func(key keys.NetPk, payload []byte) bool {
			_, err := n.cfg.Addresses.Endpoint(key, payload)
			return err == nil
		},
	}
}
