package slasher

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"math/big"
	"slices"
	"sync/atomic"
	"time"

	"github.com/ethereum/go-ethereum"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/ethclient"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/endpoint"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/staking"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/wallet"
)

const (
	stepInterval = 2 * time.Second
	stepTimeout  = 30 * time.Second
)

// Slasher is the stake slasher. It sends one transaction at a time, so that none is stuck behind another's nonce.
type Slasher struct {
	Chain       func(context.Context) (*ethclient.Client, error)
	Wallet      wallet.Signer
	MaxGasPrice *big.Int
	// Evidence returns the queue of offenders. The node keeps it across restarts.
	Evidence func() []aetherweave.Evidence
	// Dir holds the transaction in flight.
	Dir string
	Log *slog.Logger

	due map[common.Hash]uint64 // the block at which our turn comes, by stake
	// settled holds the stakes whose slash is finalized. A reorg can undo any other slash.
	settled map[common.Hash]bool
	// deferred counts the blocks for which a pending slash has been waited for, by stake.
	deferred map[common.Hash]int
	head     common.Hash
	probed   time.Time
	// blockedSince is the block from which another program's transaction has held the wallet's nonce, or 0.
	blockedSince uint64

	submitted atomic.Uint64
	balance   atomic.Pointer[big.Int]
	// lacking is what the endpoint cannot do. unpaid is why a due slash has not been sent. unfunded is set while the
	// balance could not pay for the next one.
	lacking, unpaid, unfunded atomic.Pointer[error]
}

// Problem returns what keeps every slash from being sent, or nil. It may be called while Run runs.
func (s *Slasher) Problem() error {
	if problem := cmp.Or(s.lacking.Load(), s.unpaid.Load(), s.unfunded.Load()); problem != nil {
		return *problem
	}
	return nil
}

// Submitted counts the transactions sent. It may be called while Run runs.
func (s *Slasher) Submitted() uint64 { return s.submitted.Load() }

// Run submits slashes until ctx ends.
func (s *Slasher) Run(ctx context.Context) {
	s.Log.Info("Slashes will be paid for by this wallet", "address", s.address())
	var lastFault string
	var fundsChecked time.Time
	checked := false
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(stepInterval):
		}
		checked = checked || s.checkEndpoint(ctx)
		if s.Balance() == nil || time.Since(fundsChecked) >= probeInterval {
			s.checkFunds(ctx)
			fundsChecked = time.Now()
		}
		fault := ""
		if err := s.Step(ctx); err != nil && ctx.Err() == nil {
			if fault = endpoint.Redact(err).Error(); fault != lastFault {
				s.Log.Warn("Cannot submit a slash yet, and will keep trying", "cause", fault)
			}
		}
		lastFault = fault
	}
}

// Step checks the offenders at the head block, and sends at most one slash. It does nothing at a block that it has
// handled.
func (s *Slasher) Step(ctx context.Context) error {
	if s.due == nil {
		s.due, s.settled = map[common.Hash]uint64{}, map[common.Hash]bool{}
	}
	if s.deferred == nil {
		s.deferred = map[common.Hash]int{}
	}
	open := s.open()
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
	if err != nil || header.Hash() == s.head {
		return err
	}
	offenders, faults := s.dueOffenders(ctx, client, open, header)
	faults = append(faults, s.submitOne(ctx, client, offenders, header.Number.Uint64())...)
	if i := slices.IndexFunc(faults, func(err error) bool { return errors.Is(err, errUnpaid) }); i >= 0 {
		s.unpaid.Store(new(endpoint.Redact(faults[i])))
	}
	if len(faults) > 0 {
		return faults[0]
	}
	s.unpaid.Store(nil)
	s.head = header.Hash()
	return nil
}

func (s *Slasher) open() []aetherweave.Evidence {
	return slices.DeleteFunc(slices.Clone(s.Evidence()), func(evidence aetherweave.Evidence) bool { return s.settled[evidence.StakeID] })
}

// submitOne sends a slash for the first offender for which that succeeds. An error with one offender does not block the
// rest.
func (s *Slasher) submitOne(ctx context.Context, client *ethclient.Client, offenders []offender, head uint64) (faults []error) {
	for _, offender := range offenders {
		if s.defers(ctx, client, offender) {
			continue
		}
		err := s.submit(ctx, client, offender.Evidence, head)
		if err == nil {
			break
		}
		faults = append(faults, err)
	}
	return faults
}

func (s *Slasher) slashCall(evidence *aetherweave.Evidence) ethereum.CallMsg {
	return ethereum.CallMsg{From: s.address(), To: &evidence.Contract, Data: staking.Slash(evidence.StakeSecret)}
}

func (s *Slasher) address() common.Address { return s.Wallet.Address() }
