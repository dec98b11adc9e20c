package engine

import (
	"errors"
	"maps"
	"sync"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// These are the outcomes of a call that got no answer from its peer.
const (
	filteredOutcome    = "filtered"
	unreachableOutcome = "unreachable"
)

var errFiltered = errors.New("the peer's address is not allowed")

// Counters are a node's totals since it started.
type Counters struct {
	Rounds                         uint64
	RequestsSent, RequestsReceived map[string]uint64
	BytesSent, BytesReceived       uint64
	Version1Calls                  uint64
	StakeProofs, ShareProofs       Timing
	Busy                           time.Duration
	Shed                           uint64
}

// Timing is how often something was done, and how long that took in all.
type Timing struct {
	Count uint64
	Total time.Duration
}

func (t *Timing) add(started time.Time) {
	t.Count++
	t.Total += time.Since(started)
}

// Counters returns the totals.
func (n *Node) Counters() (totals Counters) {
	n.counters.update(func(c *Counters) {
		totals = *c
		totals.RequestsSent = maps.Clone(c.RequestsSent)
		totals.RequestsReceived = maps.Clone(c.RequestsReceived)
	})
	totals.BytesReceived, totals.BytesSent = n.host.Traffic()
	totals.Busy = n.budget.Spent()
	return totals
}

type counters struct {
	mu     sync.Mutex
	totals Counters
}

func (c *counters) update(change func(*Counters)) {
	c.mu.Lock()
	defer c.mu.Unlock()
	change(&c.totals)
}

func count(outcomes *map[string]uint64, err error) {
	if *outcomes == nil {
		*outcomes = map[string]uint64{}
	}
	(*outcomes)[outcomeOf(err)]++
}

func outcomeOf(err error) string {
	refusal, refused := wire.RefusalIn(err)
	switch {
	case refused || err == nil:
		return refusal.String()
	case errors.Is(err, errFiltered):
		return filteredOutcome
	}
	return unreachableOutcome
}
