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
	// blocksPerDoubling is how many blocks witnesses wait, at most, for each doubling of the network. The wait is drawn
	// so that the number of witnesses who have acted doubles in that time. The first slash is then mined before a
	// second is likely to be sent.
	blocksPerDoubling = 4
	// deferBlocks limits the wait for someone else's pending slash, which may be a decoy that is never mined.
	deferBlocks = 3
	// Witnesses skip their wait from lastCall before the offender's release until tooLate before it. tooLate leaves a
	// slash ten blocks in which to be mined.
	lastCall = 30 * time.Minute
	tooLate  = 2 * time.Minute
	// crowd is the least number of witnesses that is assumed for an offender that is free, where haste wins nothing.
	// Witnesses need no stake, so there may be more of them than stakers.
	crowd = 256
)

// offender is an offender that this node's turn has come to slash.
type offender struct {
	*aetherweave.Evidence
	urgency urgency
}

type urgency uint8

const (
	notDue urgency = iota
	// free is a stake that its owner can claim ahead of any slash. Haste would only multiply the failed transactions.
	free
	due
	// escaping is a stake that will soon be free.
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

// dueOffenders returns the offenders whose turn has come, the most urgent first. Equally urgent ones are shuffled,
// because witnesses that all chose the same one would together slash only one in each block. An error with one offender
// does not block the rest.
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

// Wait returns how many blocks a witness waits before it slashes, given the number of witnesses and a uniform draw from
// [0, 1).
func Wait(witnesses uint32, draw float64) uint64 {
	return uint64(blocksPerDoubling * math.Log2(1+draw*float64(witnesses)))
}

// defers reports whether to wait, because a slash or a claim of this stake seems to be pending. For an offender that is
// free the wait has no limit, because it has no use for a decoy.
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
