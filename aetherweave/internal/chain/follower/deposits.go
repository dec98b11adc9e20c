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

// The rest wait for the next block.
const maxOffendersPerSync = 64

// deposits knows, of some stakes, whether the contract still holds their money. A leaf does not show that.
type deposits struct {
	funded map[keys.StakeID]bool
	// shared is a copy for Views, or nil after a change.
	shared map[keys.StakeID]bool
}

func (d *deposits) set(id keys.StakeID, funded bool) {
	if d.funded == nil {
		d.funded = map[keys.StakeID]bool{}
	}
	d.funded[id], d.shared = funded, nil
}

// note takes an event whose first indexed field is a stake ID, and reports whether it has one.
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

// checkOffenders asks once about each that has left every accepted root. Events tell the rest. To ask about
// all such stakes would name the node's own, or single it out.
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
