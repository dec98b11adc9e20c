// Package slasher submits a node's evidence to the contract.
package slasher

import (
	"cmp"
	"context"
	"crypto/ecdsa"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"time"

	"github.com/ethereum/go-ethereum"
	"github.com/ethereum/go-ethereum/accounts/abi/bind"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/ethereum/go-ethereum/ethclient"
	"github.com/ethereum/go-ethereum/rpc"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/contracts"
	"github.com/aetherweave/aetherweave/internal/base/units"
	"github.com/aetherweave/aetherweave/internal/eth/endpoint"
	"github.com/aetherweave/aetherweave/internal/eth/staking"
	"github.com/aetherweave/aetherweave/internal/eth/wallet"
)

const (
	stepInterval = 2 * time.Second
	stepTimeout  = 30 * time.Second
	// Witnesses wait up to this many blocks for each doubling of the network. The wait is drawn so
	// that the number who have acted doubles in that time, and the first is mined before a second
	// is likely.
	blocksPerDoubling = 4
	// A transaction that has waited this many blocks is sent again at a higher price.
	stuckAfter = 8
	// A slash that is pending elsewhere may be a decoy that never lands, so it is waited for only so long.
	deferBlocks = 3
	// No witness holds back when the offender could claim this soon.
	lastCall     = 30 * time.Minute
	syncedWithin = 5 * time.Minute
)

// Slasher sends one transaction at a time, so that none is stuck behind another's nonce.
type Slasher struct {
	Chain       func(context.Context) (*ethclient.Client, error)
	Wallet      *ecdsa.PrivateKey
	MaxGasPrice *big.Int
	// Evidence is the queue. The node keeps it across restarts.
	Evidence func() []aetherweave.Evidence
	// Dir holds the transaction in flight.
	Dir string
	Log *slog.Logger

	due     map[common.Hash]uint64 // the block at which our turn comes, by stake
	settled map[common.Hash]bool
	// deferred counts the blocks for which a pending slash has been waited for, by stake.
	deferred map[common.Hash]int
	block    uint64

	submitted atomic.Uint64
	problem   atomic.Pointer[error]
}

// Submitted counts the transactions sent. It may be called while Run runs.
func (s *Slasher) Submitted() uint64 { return s.submitted.Load() }

// Run submits until ctx ends.
func (s *Slasher) Run(ctx context.Context) {
	s.Log.Info("Slashes will be paid for by this wallet", "address", s.address())
	var lastFault string
	checked := false
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(stepInterval):
		}
		checked = checked || s.checkEndpoint(ctx)
		fault := ""
		if err := s.Step(ctx); err != nil && ctx.Err() == nil {
			if fault = endpoint.Redact(err).Error(); fault != lastFault {
				s.Log.Warn("Cannot submit a slash yet, and will keep trying", "cause", fault)
			}
		}
		lastFault = fault
	}
}

// Step does what the head block calls for.
func (s *Slasher) Step(ctx context.Context) error {
	if s.due == nil {
		s.due, s.settled = map[common.Hash]uint64{}, map[common.Hash]bool{}
	}
	if s.deferred == nil {
		s.deferred = map[common.Hash]int{}
	}
	var open []aetherweave.Evidence
	for _, evidence := range s.Evidence() {
		if !s.settled[evidence.StakeID] {
			open = append(open, evidence)
		}
	}
	if len(open) == 0 {
		return nil
	}

	ctx, cancel := context.WithTimeout(ctx, stepTimeout)
	defer cancel()
	client, err := s.Chain(ctx)
	if err != nil {
		return err
	}
	header, err := client.HeaderByNumber(ctx, nil)
	if err != nil || header.Number.Uint64() == s.block {
		return err
	}
	offenders, faults := s.dueOffenders(ctx, client, open, header)
	for _, offender := range offenders {
		if s.defers(ctx, client, offender) {
			continue
		}
		err := s.submit(ctx, client, offender.Evidence, header.Number.Uint64())
		if err == nil {
			break
		}
		faults = append(faults, err)
	}
	if len(faults) > 0 {
		return faults[0]
	}
	s.block = header.Number.Uint64()
	return nil
}

// offender is one whose turn has come.
type offender struct {
	*aetherweave.Evidence
	urgency urgency
}

type urgency uint8

const (
	notDue urgency = iota
	due
	// escaping is a stake that its owner could claim soon, or already.
	escaping
)

// dueOffenders puts the escaping first, and otherwise shuffles: witnesses that all chose the same one would
// slash only one a block between them. A fault with one offender holds up no other.
func (s *Slasher) dueOffenders(ctx context.Context, client *ethclient.Client, open []aetherweave.Evidence, head *types.Header) (offenders []offender, faults []error) {
	for _, i := range rand.Perm(len(open)) {
		urgency, err := s.urgencyOf(ctx, client, &open[i], head)
		if err != nil {
			faults = append(faults, err)
		} else if urgency != notDue {
			offenders = append(offenders, offender{Evidence: &open[i], urgency: urgency})
		}
	}
	slices.SortStableFunc(offenders, func(a, b offender) int { return cmp.Compare(b.urgency, a.urgency) })
	return offenders, faults
}

// defers reports that another witness's slash seems to be on its way, and is worth waiting for.
func (s *Slasher) defers(ctx context.Context, client *ethclient.Client, o offender) bool {
	if o.urgency == escaping || s.deferred[o.StakeID] >= deferBlocks {
		return false
	}
	if _, err := client.PendingCallContract(ctx, s.slashCall(o.Evidence)); staking.RevertName(err) != "AlreadySlashed" {
		return false
	}
	s.deferred[o.StakeID]++
	return true
}

func (s *Slasher) slashCall(evidence *aetherweave.Evidence) ethereum.CallMsg {
	return ethereum.CallMsg{From: s.address(), To: &evidence.Contract, Data: staking.Slash(evidence.StakeSecret)}
}

func (s *Slasher) urgencyOf(ctx context.Context, client *ethclient.Client, evidence *aetherweave.Evidence, head *types.Header) (urgency, error) {
	contract, err := contracts.NewStakingCaller(evidence.Contract, client)
	if err != nil {
		return notDue, err
	}
	stake, err := contract.StakeOf(&bind.CallOpts{Context: ctx}, evidence.StakeID.Big())
	if err != nil {
		return notDue, err
	}
	if !staking.Status(stake.Status).Funded() {
		delete(s.due, evidence.StakeID)
		// Until that is final, a reorg could undo it. An endpoint that is syncing may not have
		// reached the deposit.
		final, err := contract.StakeOf(&bind.CallOpts{Context: ctx, BlockNumber: big.NewInt(int64(rpc.FinalizedBlockNumber))}, evidence.StakeID.Big())
		if err == nil && final.Status == stake.Status && time.Since(time.Unix(int64(head.Time), 0)) < syncedWithin {
			s.settled[evidence.StakeID] = true
			s.Log.Info("An offender's stake is gone", "stake", evidence.StakeID, "slashed", staking.Status(stake.Status) == staking.Slashed)
		}
		return notDue, nil
	}

	if _, drawn := s.due[evidence.StakeID]; !drawn {
		witnesses, err := contract.StakerCount(&bind.CallOpts{Context: ctx})
		if err != nil {
			return notDue, err
		}
		s.due[evidence.StakeID] = head.Number.Uint64() + Wait(witnesses, rand.Float64())
	}
	switch {
	case stake.ReleaseTime != 0 && stake.ReleaseTime < head.Time+uint64(lastCall.Seconds()):
		return escaping, nil
	case head.Number.Uint64() >= s.due[evidence.StakeID]:
		return due, nil
	}
	return notDue, nil
}

// Wait turns a uniform draw from [0, 1) into the blocks that one of many witnesses holds back.
func Wait(witnesses uint32, draw float64) uint64 {
	return uint64(blocksPerDoubling * math.Log2(1+draw*float64(witnesses)))
}

func (s *Slasher) submit(ctx context.Context, client *ethclient.Client, evidence *aetherweave.Evidence, head uint64) error {
	nonce, err := client.NonceAt(ctx, s.address(), nil)
	if err != nil {
		return err
	}
	flight := s.loadFlight()
	waiting := flight != nil && flight.Tx.Nonce() == nonce && flight.From == s.address() && flight.Tx.ChainId().Cmp(evidence.ChainID) == 0
	if waiting && head >= flight.Block && head < flight.Block+stuckAfter {
		// The endpoint may have restarted and forgotten it. If not, it says so, which is no fault.
		_ = client.SendTransaction(ctx, flight.Tx)
		return nil
	}

	draft, err := wallet.Prepare(ctx, client, s.slashCall(evidence))
	if err != nil {
		return staking.Explain(err, time.Now())
	}
	draft.Nonce = nonce
	if waiting {
		outbid(draft, flight.Tx)
	}
	if draft.GasFeeCap.Cmp(s.MaxGasPrice) > 0 {
		if waiting {
			_ = client.SendTransaction(ctx, flight.Tx)
			return errors.New("the slash is stuck, and raising its price would pass the gas price limit")
		}
		draft.GasFeeCap, draft.GasTipCap = s.MaxGasPrice, minBig(draft.GasTipCap, s.MaxGasPrice)
	}

	tx, err := draft.Sign(s.Wallet)
	if err != nil {
		return err
	}
	if err := client.SendTransaction(ctx, tx); wallet.Refused(err) {
		return fmt.Errorf("wallet %s needs up to %s: %w", s.address(), units.FormatEther(draft.MaxFee()), err)
	}
	// After any other answer the nonce may be taken, so the next attempt repeats this one or outbids it.
	s.submitted.Add(1)
	s.Log.Info("Submitted a slash", "stake", evidence.StakeID, "tx", tx.Hash(), "repriced", waiting)
	return s.saveFlight(inFlight{From: s.address(), Block: head, Tx: tx})
}

// outbid raises both prices by at least a quarter. Pools take a replacement from a tenth more.
func outbid(draft *wallet.Draft, stuck *types.Transaction) {
	raise := func(current, old *big.Int) *big.Int {
		raised := new(big.Int).Rsh(old, 2)
		if raised.Add(raised, old).Add(raised, common.Big1).Cmp(current) < 0 {
			return current
		}
		return raised
	}
	draft.GasTipCap, draft.GasFeeCap = raise(draft.GasTipCap, stuck.GasTipCap()), raise(draft.GasFeeCap, stuck.GasFeeCap())
}

func minBig(a, b *big.Int) *big.Int {
	if a.Cmp(b) < 0 {
		return a
	}
	return b
}

func (s *Slasher) address() common.Address { return crypto.PubkeyToAddress(s.Wallet.PublicKey) }
