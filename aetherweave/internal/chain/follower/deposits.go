package follower

import (
	"fmt"
	"maps"
	"time"

	"github.com/ethereum/go-ethereum/accounts/abi/bind"
	"github.com/ethereum/go-ethereum/core/types"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/field"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/staking"
)

// maxOffendersPerSync bounds the offenders that one Sync asks about. The rest wait for the next block.
const maxOffendersPerSync = 64

// deposits knows for some stakes whether the contract still holds their money. A leaf does not show that.
type deposits struct {
	funded map[keys.StakeID]bool
	// shared is a copy of funded for Views. It is nil after a change.
	shared map[keys.StakeID]bool
}

func (d *deposits) set(id keys.StakeID, funded bool) {
	if d.funded == nil {
		d.funded = map[keys.StakeID]bool{}
	}
	d.funded[id], d.shared = funded, nil
}

// note records whether the stake in an event's first indexed field is funded. It reports whether the event has such a
// field.
func (d *deposits) note(log *types.Log, funded bool) bool {
	if len(log.Topics) < 2 {
		return false
	}
	d.set(keys.StakeID(log.Topics[1]), funded)
	return true
}

func (d *deposits) share() map[keys.StakeID]bool {
	if d.shared == nil {
		d.shared = maps.Clone(d.funded)
	}
	return d.shared
}

// Watch names the stakes that the node has evidence against.
func (f *Follower) Watch(offenders []keys.StakeID) { f.offenders = offenders }

// checkOffenders asks the contract once about each offender that has left every accepted root. Events keep the answer
// up to date. It asks about offenders only: to ask about all stakes that have left would either name the node's own, or
// single it out by omission.
func (f *Follower) checkOffenders(at *bind.CallOpts, view *View, now time.Time) error {
	asked := 0
	for _, id := range f.offenders {
		if _, known := f.ledger.funded[id]; known || id == f.own || view.speaks(id, now) {
			continue
		}
		if asked++; asked > maxOffendersPerSync {
			break
		}
		stake, err := f.contract.StakeOf(at, field.Element(id).Big())
		if err != nil {
			return fmt.Errorf("read an offender's stake: %w", err)
		}
		f.ledger.set(id, staking.Status(stake.Status).Funded())
	}
	return nil
}
