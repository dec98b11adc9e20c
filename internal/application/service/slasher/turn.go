package slasher

import (
	"cmp"
	"context"
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/ethereum/go-ethereum/accounts/abi/bind"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/ethclient"
	"github.com/ethereum/go-ethereum/rpc"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/contracts"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/staking"
)

const (
	// Witnesses wait up to this many blocks for each doubling of the network. The wait is drawn so
	// that the number who have acted doubles in that time, and the first is mined before a second
	// is likely.
	blocksPerDoubling = 4
	// A slash that is pending elsewhere may be a decoy that never lands, so it is waited for only so long.
	deferBlocks = 3
	// No witness holds back from lastCall before the offender's release until tooLate before it, which
	// leaves a slash ten blocks to land in.
	lastCall = 30 * time.Minute
	tooLate  = 2 * time.Minute
	// Witnesses need no stake. Where haste wins nothing, each reckons with at least this many.
	crowd = 256
)

// offender is one whose turn has come.
type offender struct {
	*aetherweave.Evidence
	urgency urgency
}

type urgency uint8

const (
	notDue urgency = iota
	// free is a stake that its owner can claim ahead of any slash. Haste would only multiply the failures.
	free
	due
	// escaping is one that will soon be free.
	escaping
)

func urgencyAt(releaseTime uint64, head *types.Header) urgency {
	switch {
	case releaseTime == 0 || releaseTime >= head.Time+uint64(lastCall.Seconds()):
		return due
	case releaseTime >= head.Time+uint64(tooLate.Seconds()):
		return escaping
	}
	return free
}

// dueOffenders puts the most urgent first, and otherwise shuffles: witnesses that all chose the same one would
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

func (s *Slasher) urgencyOf(ctx context.Context, client *ethclient.Client, evidence *aetherweave.Evidence, head *types.Header) (urgency, error) {
	contract, err := contracts.NewStakingCaller(evidence.Contract, client)
	if err != nil {
		return notDue, err
	}
	id := evidence.StakeID
	stake, err := contract.StakeOf(&bind.CallOpts{Context: ctx}, id.Big())
	if err != nil {
		return notDue, err
	}
	status := staking.Status(stake.Status)
	if status == staking.Slashed {
		s.settleIfFinal(ctx, contract, evidence)
	}
	if !status.Funded() {
		delete(s.due, id)
		delete(s.deferred, id)
		return notDue, nil
	}

	urgency := urgencyAt(stake.ReleaseTime, head)
	if _, drawn := s.due[id]; !drawn {
		witnesses, err := contract.StakerCount(&bind.CallOpts{Context: ctx})
		if err != nil {
			return notDue, err
		}
		if urgency == free {
			witnesses = max(witnesses, crowd)
		}
		s.due[id] = head.Number.Uint64() + Wait(witnesses, rand.Float64())
	}
	if urgency != escaping && head.Number.Uint64() < s.due[id] {
		return notDue, nil
	}
	return urgency, nil
}

func (s *Slasher) settleIfFinal(ctx context.Context, contract *contracts.StakingCaller, evidence *aetherweave.Evidence) {
	final := &bind.CallOpts{Context: ctx, BlockNumber: big.NewInt(int64(rpc.FinalizedBlockNumber))}
	if slashed, err := contract.IsSlashed(final, evidence.StakeID.Big()); err == nil && slashed {
		s.settled[evidence.StakeID] = true
		s.Log.Info("An offender's stake is gone", "stake", evidence.StakeID, "slashed", true)
	}
}

// Wait turns a uniform draw from [0, 1) into the blocks that one of many witnesses holds back.
func Wait(witnesses uint32, draw float64) uint64 {
	return uint64(blocksPerDoubling * math.Log2(1+draw*float64(witnesses)))
}

// defers reports that a slash or a claim seems to be on its way, and is worth waiting for. An offender that
// is free has no use for a decoy, so that wait has no end.
func (s *Slasher) defers(ctx context.Context, client *ethclient.Client, o offender) bool {
	if o.urgency == escaping || (o.urgency == due && s.deferred[o.StakeID] >= deferBlocks) {
		return false
	}
	_, err := client.PendingCallContract(ctx, s.slashCall(o.Evidence))
	if name := staking.RevertName(err); name != "AlreadySlashed" && name != "NotStaked" {
		return false
	}
	s.deferred[o.StakeID]++
	return true
}
