package aetherweave

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/chain/follower"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/groth16"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/staketree"
	"github.com/aetherweave/aetherweave/aetherweave/internal/parts"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/verifier"
	"github.com/aetherweave/aetherweave/aetherweave/internal/storage/journal"
	"github.com/aetherweave/aetherweave/internal/base/durable"
)

const (
	reconnectInterval = 2 * time.Second
	maxPollInterval   = 12 * time.Second
)

var (
	errJournal = errors.New("cannot start")
	errSlashed = errors.New("this node's stake has been slashed, because its key committed twice in one round or its stake secret was known: " +
		"the key can never stake again, so make a new one, and run it on one machine only")
	errStale = errors.New("the execution client has not reached the current stake epoch, so the node is unprotected and keeps its last roots")
)

// connect reads the network's parameters and opens its journal.
func (n *Node) connect(ctx context.Context) error {
	secret := n.cfg.Key.secret
	f, err := follower.Connect(ctx, n.cfg.Chain, n.cfg.Contract, secret.StakeID(), n.hooks.Now())
	if err != nil {
		return err
	}
	network := f.Params()
	if err := n.checkKeys(network); err != nil {
		return err
	}
	n.params = core.Params{
		Network:      network.Network,
		TableFactor:  network.TableFactor,
		RoundLength:  network.RoundLength,
		RecordExpiry: network.RecordExpiry,
		Theta:        n.cfg.Theta,
		Mode:         core.SeedMode(n.cfg.SeedMode),
	}

	netPk := secret.NetPk()
	path := filepath.Join(n.cfg.DataDir, journalName(network.Network, netPk))
	j, err := journal.Open(journal.Config{Path: path, Params: n.params, Key: netPk, Write: durable.Replace}, n.hooks.Now())
	if err != nil {
		return fmt.Errorf("%w: %w", errJournal, err)
	}
	if j.WasDamaged() {
		n.log.Warn("The commitment journal was damaged and has been set aside", "path", path+".damaged")
	}
	n.log.Info("Found the staking contract", "address", n.cfg.Contract, "version", int(network.Version))
	n.warnOfKey(network.ChainID)
	n.readEvidence()
	n.private.crypto = n.newVerifier()
	n.follower, n.issuer = f, &parts.Issuer{Secret: secret, System: n.system, Network: network.Network, Journal: j}
	return nil
}

func (n *Node) follow(ctx context.Context) {
	for n.follower == nil {
		if !sleep(ctx, reconnectInterval) {
			return
		}
		if err := n.connect(ctx); err != nil && ctx.Err() == nil {
			n.problems.report(chainProblem, err)
		}
	}

	// The next root must be read, and proved, within the freeze.
	interval := min(n.params.RoundLength/4, n.follower.Params().Freeze/4, maxPollInterval)
	for {
		n.follower.Watch(n.offenders())
		view, err := n.follower.Sync(ctx)
		if ctx.Err() != nil {
			return
		}
		if err == nil {
			n.adopt(view)
			if view.Stale(n.hooks.Now()) {
				err = errStale
			}
		}
		n.problems.report(chainProblem, err)
		if !sleep(ctx, interval) {
			return
		}
	}
}

// adopt hands the core a new view, and proves the stake under its roots.
func (n *Node) adopt(view *follower.View) {
	n.mu.Lock()
	first := n.core == nil
	if first {
		n.core = core.New(core.Config{
			Params:  n.params,
			Self:    n.cfg.Key.secret.NetPk(),
			Crypto:  n.newVerifier(),
			Foreign: n.issuer.Journal.Foreign,
		}, view)
	}
	n.core.SetStakes(view)
	n.view = view
	n.mu.Unlock()

	if first {
		n.restoreEvidence()
		// The first round waits for the proof, so that it is not a guest's.
		defer close(n.ready)
	}
	n.reportKey()
	n.problems.report(stakeProofProblem, n.proveStake(view))
}

// reportKey drops the warning of a twin once the harm is done.
func (n *Node) reportKey() {
	n.mu.Lock()
	defer n.mu.Unlock()
	var twin, slashed error
	switch {
	case n.view.OwnStake(n.hooks.Now()) == follower.StakeSlashed:
		slashed = errSlashed
	case n.hasTwin:
		twin = errTwin
	}
	n.problems.report(twinProblem, twin)
	n.problems.report(slashedProblem, slashed)
}

func (n *Node) proveStake(view *follower.View) error {
	proofs := map[staketree.Root]groth16.Proof{}
	for _, snapshot := range view.Upcoming(n.hooks.Now()) {
		// Only this goroutine writes n.stakeProofs, so it may read without the lock.
		if proof, ok := n.stakeProofs[snapshot.Root]; ok {
			proofs[snapshot.Root] = proof
		}
		if _, ok := proofs[snapshot.Root]; ok || snapshot.OwnPath == nil {
			continue
		}
		started := time.Now()
		proof, err := n.system.ProveStake(n.cfg.Key.secret, snapshot.Root, *snapshot.OwnPath)
		if err != nil {
			return fmt.Errorf("prove the stake: %w", err)
		}
		proofs[snapshot.Root] = proof
		n.counters.update(func(c *Counters) { c.StakeProofs.add(started) })
		n.log.Info("Proved stake", "epoch", snapshot.Epoch, "stakers", snapshot.Stakers)
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.stakeProofs = proofs
	return nil
}

func (n *Node) newVerifier() core.Crypto {
	return n.hooks.NewVerifier(verifier.Config{
		Stake: n.system.Stake, Share: n.system.Share, Network: n.params.Network,
		ValidAddress: func(key keys.NetPk, payload []byte) bool {
			_, err := n.cfg.Addresses.Endpoint(NetPk(key), payload)
			return err == nil
		},
	})
}
