package budget

import (
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/aetherweave/aetherweave/internal/application/service/statusapi"
)

// Tally counts the dropped inputs and the waiting time that a budget has caused, for stakers and strangers apart. It is
// safe for concurrent use.
type Tally struct {
	Peers

	mu     sync.Mutex
	totals statusapi.Budget
}

// CountDrop counts one dropped input from a peer.
func (t *Tally) CountDrop(id peer.ID) {
	t.count(id, func(excess *statusapi.Excess) { excess.Dropped++ })
}

func (t *Tally) countWait(id peer.ID, since time.Time) {
	t.count(id, func(excess *statusapi.Excess) { excess.WaitedSeconds += time.Since(since).Seconds() })
}

func (t *Tally) count(id peer.ID, add func(*statusapi.Excess)) {
	excess := &t.totals.Strangers
	if t.HasOwnBudget(id) {
		excess = &t.totals.Stakers
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	add(excess)
}

// Totals returns the counts since the start.
func (t *Tally) Totals() statusapi.Budget {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.totals
}
