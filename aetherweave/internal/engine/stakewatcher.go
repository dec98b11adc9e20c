package engine

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/chain/follower"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/groth16"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/staketree"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/zk"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/staking"
)

const maxPollInterval = 12 * time.Second

var (
	errStale = errors.New("the execution client has not reached the current stake epoch, so the node is unprotected and keeps its last roots")
	errTwin  = errors.New("another node is using this key, which would get its stake slashed: " +
		"this node has stopped its staked requests; stop the other node, then restart this one")
	errConvicted = errors.New("peers refuse this key because it has committed twice in one round, so its stake has been slashed or is about to be: " +
		"stop any other machine that has the key, and ask 'aetherweave stake status' at an endpoint that follows the chain")
)

// stakeWatcher follows the contract, proves the node's stake under each root, and says whether the node
// may speak for that stake.
type stakeWatcher struct {
	contract  *follower.Follower
	secret    *keys.Secret
	system    *zk.System
	core      *sharedCore
	evidence  *evidenceStore
	slash     *slashKeeper
	now       func() time.Time
	awaitPoll func(context.Context, time.Duration) bool
	problems  *problems
	counters  *counters
	log       *slog.Logger
	// ready is closed once the core has the stakes, and the node's own stake has been proved.
	ready chan struct{}

	mu     sync.Mutex
	view   *follower.View
	proofs map[staketree.Root]groth16.Proof
	twin   bool
	// refused is set once a peer has said that it denies our key.
	refused bool
}

func (w *stakeWatcher) run(ctx context.Context) {
	// Poll often enough to read the next root, and prove the stake under it, within the freeze.
	params := w.contract.Params()
	interval := min(params.RoundLength/4, params.Freeze/4, maxPollInterval)
	for {
		err := w.poll(ctx)
		if ctx.Err() != nil {
			return
		}
		w.problems.report(chainProblem, err)
		if !w.awaitPoll(ctx, interval) {
			return
		}
	}
}

func (w *stakeWatcher) poll(ctx context.Context) error {
	w.contract.Watch(w.evidence.offenders())
	view, err := w.contract.Sync(ctx)
	w.problems.report(evidenceProblem, errors.Join(w.evidence.saveUnsaved(), w.slash.save()))
	if err != nil {
		return err
	}
	w.problems.report(logsProblem, w.contract.LogsFault())
	w.adopt(view)
	return staleness(view, w.now())
}

func staleness(view *follower.View, now time.Time) error {
	if view.Stale(now) {
		return fmt.Errorf("%w (%s): let it sync, or use another", errStale, view.Head.Describe(now))
	}
	return nil
}

// adopt gives the core a new view of the contract. It is the paper's EpochTransition, but runs for every new block.
func (w *stakeWatcher) adopt(view *follower.View) {
	first := w.currentView() == nil
	w.core.with(func(c *core.Core, _ time.Time) { c.SetStakes(view) })
	w.mu.Lock()
	w.view = view
	w.mu.Unlock()

	w.denyKnownOffenders()
	if first {
		// The first round waits for the stake proof, so that the node does not begin as a guest.
		defer close(w.ready)
	}
	w.reportKey()
	w.problems.report(stakeProofProblem, w.prove(view))
}

// denyKnownOffenders hands the stored evidence to the core again. That denies an offender whose stake can speak or be
// slashed after a restart, a reorg or a new deposit.
func (w *stakeWatcher) denyKnownOffenders() {
	for _, evidence := range w.evidence.all() {
		w.core.with(func(c *core.Core, now time.Time) { c.HandleSlashProof(now, evidence.Proof) })
	}
}

// prove keeps a proof for the active root and the next, and for no other.
func (w *stakeWatcher) prove(view *follower.View) error {
	proofs := map[staketree.Root]groth16.Proof{}
	for _, snapshot := range view.Upcoming(w.now()) {
		_, done := proofs[snapshot.Root]
		if done || snapshot.OwnPath == nil {
			continue
		}
		proof, err := w.proofUnder(snapshot)
		if err != nil {
			return err
		}
		proofs[snapshot.Root] = proof
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.proofs = proofs
	return nil
}

func (w *stakeWatcher) proofUnder(snapshot *follower.Snapshot) (groth16.Proof, error) {
	w.mu.Lock()
	proof, known := w.proofs[snapshot.Root]
	w.mu.Unlock()
	if known {
		return proof, nil
	}

	started := time.Now()
	proof, err := w.system.ProveStake(w.secret, snapshot.Root, *snapshot.OwnPath)
	if err != nil {
		return proof, fmt.Errorf("prove the stake: %w", err)
	}
	w.counters.update(func(c *Counters) { c.StakeProofs.add(started) })
	w.log.Info("Proved stake", "epoch", snapshot.Epoch, "stakers", snapshot.Stakers)
	return proof, nil
}

// currentView returns the latest view of the contract, or nil until one has been read.
func (w *stakeWatcher) currentView() *follower.View {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.view
}

// signRecord signs the node's record for a round. It returns nil if the node must ask as a guest.
//
// The signature is salted with the exact time and the round's recipients. So two copies of one virtual machine sign
// differently, even if their random numbers are the same.
func (w *stakeWatcher) signRecord(address []byte, recipients []keys.NetPk, now time.Time) *wire.NetRecord {
	w.mu.Lock()
	defer w.mu.Unlock()
	root := w.view.Active(now).Root
	proof, proved := w.proofs[root]
	if !proved || address == nil || w.twin {
		return nil
	}
	record := &wire.NetRecord{NetPk: w.secret.NetPk(), StakeRoot: root, StakeProof: proof, Timestamp: now.Unix(), Address: address}
	salt := binary.BigEndian.AppendUint64(nil, uint64(now.UnixNano()))
	for _, recipient := range recipients {
		salt = append(salt, recipient[:]...)
	}
	record.Signature = w.secret.SignSalted(record.Digest(w.contract.Params().Network), salt)
	return record
}

func (w *stakeWatcher) noteTwin() {
	w.mu.Lock()
	w.twin = true
	w.mu.Unlock()
	w.reportKey()
}

// noteRefused notes that a peer says it denies the node's key. A node that has not committed yet ignores that, since
// its operator can still save the stake.
func (w *stakeWatcher) noteRefused() {
	var committed bool
	w.counters.update(func(c *Counters) { committed = c.ShareProofs.Count > 0 })
	if !committed {
		return
	}
	w.mu.Lock()
	w.refused = true
	w.mu.Unlock()
	w.reportKey()
}

func (w *stakeWatcher) hasTwin() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.twin
}

// reportKey reports a twin or a slash as a problem. A slash replaces the warning of a twin, since the harm is done.
func (w *stakeWatcher) reportKey() {
	w.mu.Lock()
	defer w.mu.Unlock()
	var twin, slashed error
	switch {
	case w.view.OwnStake(w.now()) == follower.StakeSlashed:
		slashed = staking.ErrSlashed
	case w.twin && w.refused:
		// A denied node loses its peers, so it may never see the block with its slash. A refusal alone is hearsay, but
		// together with a twin it is believed.
		slashed = errConvicted
	case w.twin:
		twin = errTwin
	}
	w.problems.report(twinProblem, twin)
	w.problems.report(slashedProblem, slashed)
}
