package staking

import (
	"fmt"
	"time"

	"github.com/ethereum/go-ethereum/core/types"

	"github.com/aetherweave/aetherweave/internal/foundation/base/units"
)

// syncedWithin is the greatest age of a synced endpoint's head. With an older head it may be syncing, or its chain
// halted.
const syncedWithin = 5 * time.Minute

// Head is an endpoint's last block.
type Head struct {
	Number uint64
	Time   time.Time
}

// HeadOf reads a header.
func HeadOf(header *types.Header) Head {
	return Head{Number: header.Number.Uint64(), Time: time.Unix(int64(header.Time), 0)}
}

// Now returns the earliest time that the next block can have. The contract judges a deadline by that time.
func (h Head) Now() time.Time {
	if clock := time.Now(); clock.After(h.Time) {
		return clock
	}
	return h.Time
}

// Describe names the block and its age.
func (h Head) Describe(now time.Time) string {
	if h.Time.After(now) {
		return fmt.Sprintf("the endpoint's head, block %d, is %s ahead of this machine's clock", h.Number, units.FormatDuration(h.Time.Sub(now)))
	}
	return fmt.Sprintf("the endpoint's head, block %d, is %s old", h.Number, units.FormatDuration(now.Sub(h.Time)))
}

// Lag returns an error if the head is too old, and nil for an endpoint that is up to date.
func (h Head) Lag(now time.Time) error {
	if now.Sub(h.Time) <= syncedWithin {
		return nil
	}
	return fmt.Errorf("%s: it is still syncing, or its chain has halted, or this machine's clock is ahead", h.Describe(now))
}
