package prysmhost

import (
	"fmt"
	"sync"
	"time"

	"github.com/OffchainLabs/prysm/v6/config/params"
	"github.com/OffchainLabs/prysm/v6/genesis"
)

// Timers detects that a change of the wall clock has stopped Prysm's slot tickers, which drive fork choice, the subnets
// and the ENR's fork. A ticker works out when the next slot begins, and sleeps until then without checking the clock
// again. Timers is safe for concurrent use.
type Timers struct {
	started, genesis time.Time
	slot             time.Duration

	mu sync.Mutex
	// latest is the latest time that the wall clock has shown.
	latest time.Time
}

// NewTimers starts to watch the clock. It must be called before Prysm's services start.
func NewTimers() *Timers {
	return &Timers{started: time.Now(), genesis: genesis.Time(), slot: time.Duration(params.BeaconConfig().SecondsPerSlot) * time.Second}
}

// Problem returns an error while the tickers are stopped. It also samples the clock, so it must be called at least once
// a slot.
func (t *Timers) Problem() error { return t.problemAt(time.Now().Round(0), time.Since(t.started)) }

// problemAt is Problem for given readings of the wall clock and the monotonic clock.
func (t *Timers) problemAt(now time.Time, uptime time.Duration) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	if now.After(t.latest) {
		t.latest = now
	}
	// A ticker that was made before genesis sleeps for all the time that then seemed to be left.
	asleep := t.genesis.Sub(t.started.Round(0)) - uptime
	if asleep > 0 && now.Add(asleep).Sub(t.genesis) > t.slot {
		return fmt.Errorf("the clock was behind when the node started, and Prysm's slot timers will sleep until %s: restart the node", stamp(now.Add(asleep)))
	}
	if t.latest.Sub(now) > t.slot {
		return fmt.Errorf("the clock has been set back, and Prysm's slot timers will sleep until %s: restart the node", stamp(t.latest))
	}
	return nil
}

func stamp(moment time.Time) string { return moment.UTC().Format(time.RFC3339) }
